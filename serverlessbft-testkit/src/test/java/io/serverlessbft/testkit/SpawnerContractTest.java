package io.serverlessbft.testkit;

import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.api.ZoneExecutor;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import org.junit.jupiter.api.Test;

/** A plain spawner keeps every promise, and each broken one is told which it broke. */
class SpawnerContractTest extends SpawnerContract {
  @Override
  protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
    return new Pooled(zones);
  }

  @Test
  void rejectsASpawnerThatBlocks() {
    assertThat(SuiteRun.failureOf(Blocks.class, "spawnReturnsWhileTheExecutionRuns"))
        .contains("spawn never blocks", "did not return");
  }

  @Test
  void rejectsASpawnerThatBlocksOnlyAtItsBound() {
    assertThat(
            SuiteRun.failureOf(BlocksAtItsBound.class, "pastItsBoundItFailsStagesAndThenRecovers"))
        .contains("past its bound it fails the stage");
  }

  @Test
  void rejectsASpawnerThatHidesFailures() {
    assertThat(SuiteRun.failureOf(HidesFailures.class, "aSpawnThatNoCloudTookFailsItsStage"))
        .contains("the stage fails", "completed");
  }

  static class Pooled implements ExecutorSpawner {
    private final Map<String, ZoneExecutor> zones;
    private final ExecutorService pool = Executors.newFixedThreadPool(64);

    Pooled(Map<String, ZoneExecutor> zones) {
      this.zones = zones;
    }

    @Override
    public CompletionStage<?> spawn(Spawn spawn) {
      return CompletableFuture.completedFuture(spawn).thenAcceptAsync(this::run, pool);
    }

    void run(Spawn spawn) {
      try {
        requireNonNull(zones.get(spawn.zone()), "no such zone").execute(spawn.payload());
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    @Override
    public void close() {
      pool.shutdownNow();
    }
  }

  abstract static class Impatient extends SpawnerContract {
    @Override
    protected Duration patience() {
      return Duration.ofSeconds(1);
    }
  }

  static class Blocks extends Impatient {
    @Override
    protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
      return new Pooled(zones) {
        @Override
        public CompletionStage<?> spawn(Spawn spawn) {
          return CompletableFuture.completedFuture(spawn).thenAccept(this::run);
        }
      };
    }
  }

  static class BlocksAtItsBound extends Impatient {
    @Override
    protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
      Semaphore room = new Semaphore(50);
      return new Pooled(zones) {
        @Override
        public CompletionStage<?> spawn(Spawn spawn) {
          try {
            room.acquire();
          } catch (InterruptedException e) {
            throw new IllegalStateException(e);
          }
          return super.spawn(spawn).whenComplete((result, failure) -> room.release());
        }
      };
    }
  }

  static class HidesFailures extends SpawnerContract {
    @Override
    protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) {
      return new Pooled(zones) {
        @Override
        public CompletionStage<?> spawn(Spawn spawn) {
          return super.spawn(spawn).handle((result, failure) -> "fine");
        }
      };
    }
  }
}
