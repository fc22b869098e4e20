package io.serverlessbft.examples.customspawner;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.inmem.InMemoryCluster;

/** Runs a cluster on {@link ThreadPoolSpawner}. */
public final class CustomSpawnerDemo {
  private static final Procedure<Long, Long> SQUARE =
      Procedure.of("square", Codec.LONG, Codec.LONG, (tx, number) -> number * number);

  private CustomSpawnerDemo() {}

  public static void main(String[] args) {
    try (InMemoryCluster cluster =
        InMemoryCluster.builder(Application.of(SQUARE)).spawner(ThreadPoolSpawner::new).start()) {
      for (long number = 1; number <= 3; number++) {
        System.out.println(number + " squared is " + cluster.client().call(SQUARE, number));
      }
      System.out.println(
          "ThreadPoolSpawner started "
              + cluster.node(cluster.primary()).status().counters().get("spawned")
              + " executors.");
    }
  }
}
