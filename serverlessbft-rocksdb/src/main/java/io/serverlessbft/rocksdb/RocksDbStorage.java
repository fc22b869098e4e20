package io.serverlessbft.rocksdb;

import io.serverlessbft.api.spi.Storage;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The verifier's store in a folder on a local disk. Commits are atomic and synced. While a session
 * is open, any other is refused, in this process or another. After a failed write, such as on a
 * full disk, the session recovers by itself once the cause is gone. Thread-safe.
 */
public final class RocksDbStorage implements Storage {
  private static final long MIN_CACHE_BYTES = 8 << 20;

  private final StoreFolder folder;
  private final long cacheBytes;
  private volatile @Nullable RocksDbSession latest;

  private RocksDbStorage(Builder builder) {
    folder = new StoreFolder(builder.folder);
    cacheBytes = builder.cacheBytes;
  }

  /** Returns the store in a folder, with default settings. Opening it creates what is missing. */
  public static RocksDbStorage in(Path folder) {
    return builder(folder).build();
  }

  /** Starts the settings for the store in a folder. */
  public static Builder builder(Path folder) {
    return new Builder(folder);
  }

  @Override
  public Session open() throws IOException {
    try {
      RocksDbSession session = RocksDbSession.open(folder, cacheBytes);
      latest = session;
      return session;
    } catch (FileSystemException e) {
      throw unusable("open", e);
    }
  }

  /**
   * Writes a backup that holds every commit that has returned, and no part of any other. The
   * session that this object opened keeps working meanwhile. If there is none, nobody else may have
   * the store open. On the store's own file system, the backup shares files with it by hard links.
   *
   * @param target a folder that is empty or does not exist
   */
  public void backUpTo(Path target) throws IOException {
    try {
      folder.requireStore();
      StoreFolder backup = new StoreFolder(target);
      backup.requireEmpty();
      RocksDbSession running = latest;
      if (running == null || !running.backUpTo(backup)) {
        try (RocksDbSession own = RocksDbSession.open(folder, cacheBytes)) {
          own.backUpTo(backup);
        }
      }
    } catch (FileSystemException e) {
      throw unusable("back up", e);
    }
  }

  /**
   * Fills this store's folder, which must be empty or not exist, with a copy of a backup, and
   * verifies the copy's checksums. The backup is not changed.
   */
  public void restoreFrom(Path backup) throws IOException {
    try {
      StoreFolder source = new StoreFolder(backup);
      source.requireStore();
      folder.requireEmpty();
      folder.create();
      FolderLock lock = FolderLock.acquire(folder);
      try (lock) {
        folder.copyDatabaseFrom(source);
        try (Database copy = Database.open(folder, cacheBytes, /* create= */ false)) {
          copy.verify();
        }
        folder.markComplete();
      }
    } catch (FileSystemException e) {
      throw unusable("restore", e);
    }
  }

  @Override
  public String toString() {
    return folder.toString();
  }

  private IOException unusable(String action, FileSystemException cause) {
    return new IOException(
        "cannot %s %s (%s); check the path, its permissions and the free space"
            .formatted(action, folder, cause),
        cause);
  }

  /** Settings for a {@link RocksDbStorage}. */
  public static final class Builder {
    private final Path folder;
    private long cacheBytes = 256L << 20;

    private Builder(Path folder) {
      this.folder = folder;
    }

    /**
     * Sets the native memory for cached data, indexes and filters: 256 MiB by default, and at least
     * 8 MiB. Write buffers take up to 128 MiB more.
     */
    public Builder cacheBytes(long bytes) {
      if (bytes < MIN_CACHE_BYTES) {
        throw new IllegalArgumentException(
            "cacheBytes is %d, too small for RocksDB's indexes; give at least %d"
                .formatted(bytes, MIN_CACHE_BYTES));
      }
      cacheBytes = bytes;
      return this;
    }

    /** Returns the store, without touching the disk. */
    public RocksDbStorage build() {
      return new RocksDbStorage(this);
    }
  }
}
