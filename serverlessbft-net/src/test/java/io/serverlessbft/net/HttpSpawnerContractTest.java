package io.serverlessbft.net;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.testkit.SpawnerContract;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;

class HttpSpawnerContractTest extends SpawnerContract {
  private final Map<String, String> endpoints = new HashMap<>();

  @Override
  protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) throws IOException {
    for (Map.Entry<String, ZoneExecutor> zone : zones.entrySet()) {
      HttpExecutorHost host =
          HttpExecutorHost.builder(zone.getValue()).bindAddress(Fixture.ANY_PORT).start();
      endpoints.put(zone.getKey(), closeAfterTest(host).uri().toString());
    }
    return HttpSpawner.builder().build();
  }

  @Override
  protected String endpoint(String zone) {
    return endpoints.get(zone);
  }
}
