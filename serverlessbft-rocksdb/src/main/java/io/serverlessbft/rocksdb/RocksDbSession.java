package io.serverlessbft.rocksdb;

import io.serverlessbft.api.spi.Storage;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.rocksdb.RocksDBException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Holds the store's lock, and reopens the database after a failure. RocksDB takes no more writes
 * after one fails, and reopening also settles whether that one happened, before any later one can.
 */
final class RocksDbSession implements Storage.Session {
  private static final Logger LOG = LoggerFactory.getLogger(RocksDbSession.class);

  @FunctionalInterface
  private interface Call<T> {
    T on(Database database) throws RocksDBException;
  }

  private final StoreFolder folder;
  private final long cacheBytes;
  private final FolderLock lock;

  // Guarded by this, since a native handle that is freed while in use would crash the JVM.
  private @Nullable Database database;
  private boolean closed;

  /** Held by a backup, which runs beside the calls, and by whoever frees the database. */
  private final Object backupLock = new Object();

  private RocksDbSession(StoreFolder folder, long cacheBytes, FolderLock lock, Database database) {
    this.folder = folder;
    this.cacheBytes = cacheBytes;
    this.lock = lock;
    this.database = database;
  }

  static RocksDbSession open(StoreFolder folder, long cacheBytes) throws IOException {
    folder.create();
    FolderLock lock = FolderLock.acquire(folder);
    try {
      if (!folder.holdsStore()) {
        initialize(folder, cacheBytes);
      }
      return new RocksDbSession(
          folder, cacheBytes, lock, Database.open(folder, cacheBytes, /* create= */ false));
    } catch (IOException | RuntimeException | Error e) {
      try (lock) {
        throw e;
      }
    }
  }

  /** The marker comes last, so that a marked store whose database is gone never starts empty. */
  private static void initialize(StoreFolder folder, long cacheBytes) throws IOException {
    folder.beginCreation();
    Database.open(folder, cacheBytes, /* create= */ true).close();
    folder.markComplete();
  }

  @Override
  public List<byte @Nullable []> get(List<byte[]> keys) throws IOException {
    return call("read", open -> open.get(keys));
  }

  @Override
  public List<Map.Entry<byte[], byte[]>> scan(byte[] from, byte[] to, int limit)
      throws IOException {
    return call("read", open -> open.scan(from, to, limit));
  }

  @Override
  public void commit(List<Map.Entry<byte[], byte[]>> puts, List<byte[]> deletes)
      throws IOException {
    call(
        "write",
        open -> {
          open.commit(puts, deletes);
          return true;
        });
  }

  /** Returns false, having done nothing, if this session is closed. */
  boolean backUpTo(StoreFolder target) throws IOException {
    Database source;
    synchronized (this) {
      if (closed) {
        return false;
      }
      source = database();
    }
    synchronized (backupLock) {
      target.create();
      source.checkpoint(target);
      target.markComplete();
    }
    return true;
  }

  @Override
  public synchronized void close() throws IOException {
    if (!closed) {
      closed = true;
      try (lock) {
        release();
      }
    }
  }

  private synchronized <T> T call(String action, Call<T> call) throws IOException {
    try {
      return call.on(database());
    } catch (RocksDBException e) {
      release();
      throw Database.failure(action, folder, e);
    }
  }

  private Database database() throws IOException {
    if (closed) {
      throw new IOException(folder + " is closed");
    }
    if (database == null) {
      database = Database.open(folder, cacheBytes, /* create= */ false);
      LOG.info("{} is open again after a failure", folder);
    }
    return database;
  }

  private void release() {
    synchronized (backupLock) {
      if (database != null) {
        database.close();
        database = null;
      }
    }
  }
}
