package io.serverlessbft.examples.customspawner;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.testkit.SpawnerContract;
import java.util.Map;

/** The test kit's contract suite is all the testing that a spawner needs to start with. */
class ThreadPoolSpawnerTest extends SpawnerContract {
  @Override
  protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
    return new ThreadPoolSpawner(zones);
  }
}
