package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.inmem.InMemoryStorage;

class InMemoryStorageContractTest extends StorageContract {
  @Override
  protected Storage newStorage() {
    return new InMemoryStorage();
  }
}
