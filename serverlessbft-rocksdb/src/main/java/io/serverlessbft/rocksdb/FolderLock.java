package io.serverlessbft.rocksdb;

import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Keeps other sessions and processes out of a store. RocksDB's own lock would not do alone: it is
 * free while a session reopens the database after a failure.
 */
final class FolderLock implements Closeable {
  /** On POSIX, even closing a second handle on a locked file would release the process's lock. */
  private static final Set<Path> HELD = ConcurrentHashMap.newKeySet();

  private final Path path;
  private final FileChannel channel;

  private FolderLock(Path path, FileChannel channel) {
    this.path = path;
    this.channel = channel;
  }

  static FolderLock acquire(StoreFolder folder) throws IOException {
    Path path = folder.lockFile();
    if (!HELD.add(path)) {
      throw inUse(folder, "another session of this process");
    }
    FileChannel channel = null;
    try {
      channel = FileChannel.open(path, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
      if (channel.tryLock() == null) {
        throw inUse(folder, "another process");
      }
      return new FolderLock(path, channel);
    } catch (IOException | RuntimeException e) {
      try {
        if (channel != null) {
          channel.close();
        }
      } finally {
        HELD.remove(path);
      }
      throw e;
    }
  }

  private static IOException inUse(StoreFolder folder, String user) {
    return new IOException("%s is in use by %s; stop that verifier first".formatted(folder, user));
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
