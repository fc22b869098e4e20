package io.serverlessbft.examples.customspawner;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.api.ZoneExecutor;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/**
 * Gives each zone a few threads and a short queue. For a real cloud, send the payload to a function
 * that hands it to {@link ZoneExecutor#execute}.
 */
public final class ThreadPoolSpawner implements ExecutorSpawner {
  private final Map<String, ZoneExecutor> zones;
  private final Map<String, ExecutorService> pools = new HashMap<>();

  public ThreadPoolSpawner(Map<String, ZoneExecutor> zones) {
    this.zones = Map.copyOf(zones);
    for (String zone : zones.keySet()) {
      pools.put(
          zone, new ThreadPoolExecutor(4, 4, 0, TimeUnit.SECONDS, new ArrayBlockingQueue<>(256)));
    }
  }

  @Override
  public CompletionStage<?> spawn(Spawn spawn) {
    ZoneExecutor zone = zones.get(spawn.zone());
    if (zone == null) {
      return CompletableFuture.failedFuture(new IOException("unknown zone " + spawn.zone()));
    }
    try {
      return CompletableFuture.runAsync(() -> execute(zone, spawn), pools.get(spawn.zone()));
    } catch (RejectedExecutionException fullOrClosed) {
      // Never block the node: it spawns again what it still needs.
      return CompletableFuture.failedFuture(fullOrClosed);
    }
  }

  private static void execute(ZoneExecutor zone, Spawn spawn) {
    try {
      zone.execute(spawn.payload());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public void close() {
    pools.values().forEach(ExecutorService::shutdownNow);
  }
}
