package io.serverlessbft.testkit;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.inmem.InMemorySpawner;
import java.util.Map;

class InMemorySpawnerContractTest extends SpawnerContract {
  @Override
  protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
    return new InMemorySpawner(zones);
  }
}
