package io.serverlessbft.core.io;

import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.AsynchronousFileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Keeps other sessions and processes out of a journal's folder. It dies with the process. */
final class JournalLock implements Closeable {
  /** On POSIX, even closing a second handle on a locked file would release the process's lock. */
  private static final Set<Path> HELD = ConcurrentHashMap.newKeySet();

  private final Path path;
  private final AsynchronousFileChannel channel;

  private JournalLock(Path path, AsynchronousFileChannel channel) {
    this.path = path;
    this.channel = channel;
  }

  static JournalLock acquire(Path folder) throws IOException {
    Path path = folder.toRealPath().resolve("journal.lock");
    if (!HELD.add(path)) {
      throw inUse(folder, "another session of this process");
    }
    AsynchronousFileChannel channel = null;
    try {
      channel =
          AsynchronousFileChannel.open(
              path,
              Set.of(StandardOpenOption.CREATE, StandardOpenOption.WRITE),
              null,
              DurableFiles.ownerOnly(path, "rw-------"));
      if (channel.tryLock() == null) {
        throw inUse(folder, "another process");
      }
      return new JournalLock(path, channel);
    } catch (IOException | RuntimeException e) {
      if (channel != null) {
        DurableFiles.closeAfter(e, channel);
      }
      HELD.remove(path);
      throw e;
    }
  }

  private static IOException inUse(Path folder, String user) {
    return new IOException(
        "the journal in %s is in use by %s; stop that node, or give each node its own folder"
            .formatted(folder, user));
  }

  @Override
  public void close() throws IOException {
    try {
      channel.close();
    } finally {
      HELD.remove(path);
    }
  }
}
