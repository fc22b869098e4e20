package io.serverlessbft.core.io;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Spawn;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import org.junit.jupiter.api.Test;

class RoutingSpawnerTest {
  private final List<String> closed = new ArrayList<>();

  private ExecutorSpawner named(String name, int limit) {
    return new ExecutorSpawner() {
      @Override
      public CompletionStage<?> spawn(Spawn spawn) {
        return CompletableFuture.completedFuture(name);
      }

      @Override
      public int maxPayloadBytes() {
        return limit;
      }

      @Override
      public void close() {
        closed.add(name);
      }
    };
  }

  private static Object spawn(ExecutorSpawner spawner, String zone, String endpoint) {
    return spawner.spawn(Spawn.of(zone, endpoint, 1, new byte[0])).toCompletableFuture().join();
  }

  @Test
  void aZonesRouteWinsOverItsSchemesAndEachSpawnerIsClosedOnce() {
    ExecutorSpawner web = named("web", 300);
    try (RoutingSpawner router =
        RoutingSpawner.builder()
            .scheme("http", web)
            .scheme("HTTPS", web)
            .scheme("arn", named("lambda", 100))
            .zone("basement", named("own", 200))
            .build()) {
      assertThat(spawn(router, "a", "Https://a.example")).isEqualTo("web");
      assertThat(spawn(router, "b", "arn:aws:lambda")).isEqualTo("lambda");
      assertThat(spawn(router, "basement", "https://b.example")).isEqualTo("own");
      assertThatThrownBy(() -> spawn(router, "c", ""))
          .hasMessageContaining("zone c has no spawner");
      assertThat(router.maxPayloadBytes()).isEqualTo(100);
    }
    assertThat(closed).containsExactlyInAnyOrder("web", "lambda", "own");
  }
}
