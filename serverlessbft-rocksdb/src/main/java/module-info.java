import org.jspecify.annotations.NullMarked;

/** Durable storage for the verifier, embedded. */
@NullMarked
@SuppressWarnings("requires-automatic") // RocksDB's jar names no module.
module io.serverlessbft.rocksdb {
  requires transitive io.serverlessbft.api;
  requires org.slf4j;
  requires rocksdbjni;

  exports io.serverlessbft.rocksdb;

  provides io.serverlessbft.api.spi.StorageProvider with
      io.serverlessbft.rocksdb.RocksDbProvider.Service;
}
