package io.serverlessbft.postgres;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.testkit.StorageContract;

class PostgresStorageContractTest extends StorageContract {
  @Override
  protected Storage newStorage() {
    return PostgresStorage.builder(TestServer.dataSource()).schema(TestServer.newSchema()).build();
  }
}
