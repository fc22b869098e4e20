package io.serverlessbft.config;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.core.cluster.Member;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BiFunction;

/**
 * Gives each zone the spawner that its endpoint and settings ask for, also when a later epoch adds
 * or moves the zone.
 */
final class ConfiguredSpawner implements ExecutorSpawner {
  private static final int MAX_WAITING = 1024;

  private record Route(String endpoint, CompletableFuture<ExecutorSpawner> spawner) {}

  private final BiFunction<String, String, ExecutorSpawner> factory;
  private final Map<String, Route> routes = new HashMap<>();
  private final int maxPayloadBytes;
  // A provider may block, which a node's thread must not. The thread ends when it is idle.
  private final ExecutorService maker =
      new ThreadPoolExecutor(
          0,
          1,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          task -> {
            Thread thread = new Thread(task, "serverlessbft-spawner-maker");
            thread.setDaemon(true);
            return thread;
          });

  /**
   * Takes over the spawners of the present zones; the factory makes those of later ones, from a
   * name and an endpoint.
   */
  ConfiguredSpawner(
      Map<Member, ExecutorSpawner> present, BiFunction<String, String, ExecutorSpawner> factory) {
    this.factory = factory;
    present.forEach(
        (zone, spawner) ->
            routes.put(
                zone.name(),
                new Route(zone.endpoint(), CompletableFuture.completedFuture(spawner))));
    maxPayloadBytes =
        present.values().stream()
            .mapToInt(ExecutorSpawner::maxPayloadBytes)
            .min()
            .orElse(Integer.MAX_VALUE);
  }

  @Override
  public CompletionStage<?> spawn(Spawn spawn) {
    return spawnerFor(spawn.zone(), spawn.endpoint()).thenCompose(spawner -> spawner.spawn(spawn));
  }

  private synchronized CompletableFuture<ExecutorSpawner> spawnerFor(String zone, String endpoint) {
    if (maker.isShutdown()) {
      return CompletableFuture.failedFuture(
          new IOException(
              "zone "
                  + zone
                  + ": the spawner is closed; close it only after the nodes that use it"));
    }
    Route route = routes.get(zone);
    if (route == null
        || !route.endpoint().equals(endpoint)
        || route.spawner().isCompletedExceptionally()) {
      if (route != null) {
        var unused = route.spawner().thenAcceptAsync(ExecutorSpawner::close, maker);
      }
      route =
          new Route(
              endpoint, CompletableFuture.supplyAsync(() -> factory.apply(zone, endpoint), maker));
      routes.put(zone, route);
    }
    if (route.spawner().getNumberOfDependents() >= MAX_WAITING) {
      return CompletableFuture.failedFuture(
          new IOException("zone " + zone + ": its spawner is still being made; check its adapter"));
    }
    return route.spawner();
  }

  @Override
  public int maxPayloadBytes() {
    return maxPayloadBytes;
  }

  @Override
  public void close() {
    List<Route> open;
    synchronized (this) {
      maker.shutdown();
      open = List.copyOf(routes.values());
      routes.clear();
    }
    for (Route route : open) {
      var unused = route.spawner().thenAccept(ExecutorSpawner::close);
    }
  }
}
