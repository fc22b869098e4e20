package io.serverlessbft.cli;

import com.google.common.util.concurrent.Uninterruptibles;
import io.serverlessbft.rocksdb.RocksDbStorage;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lets {@code backup} ask a running verifier for a copy of its RocksDB store, which no other
 * process may open. They talk through files beside the store, so only those who may write there can
 * ask.
 *
 * <p>The verifier holds {@code backup-requests/open.lock}. A request is a file {@code ID.request}
 * with the target's path. The verifier answers with {@code ID.answer}, which is empty or says what
 * failed.
 */
final class BackupDesk implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(BackupDesk.class);
  private static final String REQUEST = ".request";
  private static final String ANSWER = ".answer";

  private final Path desk;
  private final RocksDbStorage storage;
  private final FileChannel lock;
  private final ScheduledExecutorService clerk = Executors.newSingleThreadScheduledExecutor();

  private BackupDesk(Path desk, RocksDbStorage storage, FileChannel lock) {
    this.desk = desk;
    this.storage = storage;
    this.lock = lock;
  }

  private static Path deskIn(Path dataFolder) {
    return dataFolder.resolve("backup-requests");
  }

  private static FileChannel lockFile(Path desk) throws IOException {
    return FileChannel.open(
        desk.resolve("open.lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
  }

  static BackupDesk open(Path dataFolder, RocksDbStorage storage) throws IOException {
    Path desk = Files.createDirectories(deskIn(dataFolder));
    if (desk.getFileSystem().supportedFileAttributeViews().contains("posix")) {
      Files.setPosixFilePermissions(desk, PosixFilePermissions.fromString("rwx------"));
    }
    // Whoever left these has given up.
    for (Path stale : requestsIn(desk)) {
      Files.deleteIfExists(stale);
    }
    BackupDesk opened = new BackupDesk(desk, storage, lockFile(desk));
    var unusedLock = opened.lock.lock();
    var unused =
        opened.clerk.scheduleWithFixedDelay(
            opened::serve, 0, EpochWatch.POLL_MILLIS, TimeUnit.MILLISECONDS);
    return opened;
  }

  private static List<Path> requestsIn(Path desk) throws IOException {
    try (Stream<Path> files = Files.list(desk)) {
      return files.filter(file -> file.toString().endsWith(REQUEST)).toList();
    }
  }

  private void serve() {
    try {
      for (Path request : requestsIn(desk)) {
        String failure = "";
        try {
          Path target = Path.of(Files.readString(request));
          storage.backUpTo(target);
          LOG.info("backed the store up to {}", Text.oneLine(target.toString()));
        } catch (IOException | RuntimeException e) {
          failure = Text.describe(e);
        }
        Files.deleteIfExists(request);
        post(desk, String.valueOf(request.getFileName()).replace(REQUEST, ANSWER), failure);
      }
    } catch (IOException | UncheckedIOException e) {
      LOG.debug("cannot take requests for backups", e);
    }
  }

  private static void post(Path desk, String name, String text) throws IOException {
    Files.move(
        Files.writeString(desk.resolve(name + ".new"), text),
        desk.resolve(name),
        StandardCopyOption.ATOMIC_MOVE);
  }

  /** Returns whether a verifier that runs on this folder takes requests. */
  static boolean isOpen(Path dataFolder) throws IOException {
    if (!Files.isDirectory(deskIn(dataFolder))) {
      return false;
    }
    try (FileChannel channel = lockFile(deskIn(dataFolder));
        FileLock free = channel.tryLock()) {
      return free == null;
    }
  }

  /** Has the running verifier write a backup, and waits until it has. */
  static void request(Path dataFolder, Path target) throws IOException, InterruptedException {
    Path desk = deskIn(dataFolder);
    String id = UUID.randomUUID().toString();
    Path answer = desk.resolve(id + ANSWER);
    post(desk, id + REQUEST, target.toAbsolutePath().toString());
    try {
      while (!Files.exists(answer)) {
        if (!isOpen(dataFolder) && !Files.exists(answer)) {
          throw new IOException(
              "the verifier stopped during the backup; delete " + target + ", and try again");
        }
        Thread.sleep(50);
      }
      String failure = Files.readString(answer);
      if (!failure.isEmpty()) {
        throw new IOException(failure);
      }
    } finally {
      Files.deleteIfExists(desk.resolve(id + REQUEST));
      Files.deleteIfExists(answer);
    }
  }

  @Override
  public void close() throws IOException {
    clerk.shutdown();
    if (!Uninterruptibles.awaitTerminationUninterruptibly(clerk, RoleCommand.GRACE)) {
      LOG.warn("the verifier stops during a backup");
    }
    lock.close();
  }
}
