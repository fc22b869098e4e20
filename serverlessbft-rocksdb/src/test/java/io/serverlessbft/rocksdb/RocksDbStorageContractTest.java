package io.serverlessbft.rocksdb;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.testkit.StorageContract;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;

class RocksDbStorageContractTest extends StorageContract {
  @TempDir Path folder;

  @Override
  protected Storage newStorage() {
    return RocksDbStorage.in(folder);
  }
}
