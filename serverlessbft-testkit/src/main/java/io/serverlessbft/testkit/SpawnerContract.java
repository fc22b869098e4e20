package io.serverlessbft.testkit;

import static io.serverlessbft.testkit.ContractData.noise;
import static io.serverlessbft.testkit.Promises.check;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.api.spi.Transport;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/**
 * The promises of an {@link ExecutorSpawner}, as tests. Extend it and implement {@link
 * #newSpawner}. A spawn may be lost, so the suite spawns again what does not arrive.
 */
public abstract class SpawnerContract {
  private static final String EAST = "east";
  private static final String WEST = "west";
  private static final String NEVER_BLOCKS =
      "spawn never blocks or throws, since it runs on the node's own thread";
  private static final String DELIVERS = "a payload reaches its zone's executor unchanged";
  private static final String SETTLES = "a stage completes or fails";

  private final Zone east = new Zone();
  private final Zone west = new Zone();
  private final Deque<AutoCloseable> resources = new ArrayDeque<>();
  private @Nullable ExecutorSpawner spawner;
  private @Nullable AdapterWatch watch;

  /** For subclasses. */
  protected SpawnerContract() {}

  /**
   * Makes a spawner, and whatever stands in for its cloud, once for each test. The suite closes the
   * spawner.
   *
   * @param zones the executor that each zone's spawns must reach, by the zone's name
   */
  protected abstract ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) throws Exception;

  /**
   * Returns the {@link Spawn#endpoint} of a zone that {@link #newSpawner} was given. The default is
   * empty.
   */
  protected String endpoint(String zone) {
    return "";
  }

  /** Has the suite close something, such as a server, after the spawner, and returns it. */
  protected final <T extends AutoCloseable> T closeAfterTest(T resource) {
    resources.push(resource);
    return resource;
  }

  /** Returns how long to wait for what must happen. The default is 60 seconds. */
  protected Duration patience() {
    return Duration.ofSeconds(60);
  }

  /** Returns whether a thread may outlive the spawner, because it serves more than that. */
  protected boolean isSharedThread(Thread thread) {
    return false;
  }

  @BeforeEach
  final void makeSpawner() throws Exception {
    watch = new AdapterWatch(patience());
    spawner = newSpawner(Map.of(EAST, east, WEST, west));
  }

  @AfterEach
  final void closeAll() throws Exception {
    east.release();
    closeSpawner();
    while (!resources.isEmpty()) {
      resources.pop().close();
    }
  }

  @Test
  final void aPayloadReachesOnlyItsZone() {
    byte[] toEast = noise(1000, 1);
    byte[] toWest = noise(1, 2);
    deliver(EAST, toEast, DELIVERS);
    deliver(WEST, toWest, DELIVERS);
    check(!east.ran(toWest) && !west.ran(toEast), DELIVERS, "another zone got it too");
  }

  @Test
  final void itCarriesThePayloadThatItStates() {
    int stated = spawner().maxPayloadBytes();
    String promise = "it carries a payload of maxPayloadBytes";
    check(stated > 0, promise, "that is " + stated);
    deliver(EAST, noise(Math.min(stated, Transport.MAX_MESSAGE_BYTES), 3), promise);
  }

  @Test
  final void spawnReturnsWhileTheExecutionRuns() {
    east.hold();
    byte[] payload = noise(100, 4);
    List<CompletableFuture<Boolean>> stages = new ArrayList<>();
    watch().repeatUntil(() -> stages.add(spawn(EAST, payload)), () -> east.ran(payload));
    check(east.ran(payload), DELIVERS, "it never arrived");
    deliver(WEST, noise(100, 5), "one zone's execution does not hold up another zone");
    east.release();
    watch().await(() -> stages.stream().allMatch(Future::isDone), SETTLES, "one did neither");
  }

  @Test
  final void pastItsBoundItFailsStagesAndThenRecovers() {
    east.hold();
    Queue<CompletableFuture<Boolean>> stages = new ConcurrentLinkedQueue<>();
    watch()
        .mustReturn(
            NEVER_BLOCKS + "; past its bound it fails the stage",
            1,
            thread ->
                IntStream.range(0, 1000).forEach(i -> stages.add(start(EAST, noise(100, i)))));
    east.release();
    watch().await(() -> stages.stream().allMatch(Future::isDone), SETTLES, "one did neither");
    deliver(EAST, noise(200, 6), "it works again once its spawns in flight have ended");
  }

  @Test
  final void severalNodesMayShareIt() {
    String promise = "it is thread-safe";
    List<byte[]> payloads = IntStream.range(0, 40).mapToObj(i -> noise(100 + i, i)).toList();
    IntConsumer spawnMissing =
        thread -> {
          for (byte[] payload : payloads.subList(thread * 10, thread * 10 + 10)) {
            if (!east.ran(payload)) {
              var unused = start(EAST, payload);
            }
          }
        };
    check(
        watch()
            .repeatUntil(
                () -> watch().mustReturn(NEVER_BLOCKS, 4, spawnMissing),
                () -> payloads.stream().allMatch(east::ran)),
        promise,
        "a payload never arrived");
    check(
        east.payloads.size() == payloads.size(), promise, "a payload arrived that was never sent");
  }

  @Test
  final void aSpawnThatNoCloudTookFailsItsStage() {
    String promise = "the stage fails, with its cause, if the cloud did not take the spawn";
    CompletableFuture<Boolean> stage = spawn("nowhere", noise(100, 7));
    watch().await(stage::isDone, promise, "one for an unknown zone did not end");
    check(!stage.join(), promise, "one for an unknown zone completed");
  }

  @Test
  final void aFailedExecutionDoesNotBreakIt() {
    east.failing = true;
    byte[] payload = noise(100, 8);
    List<CompletableFuture<Boolean>> stages = new ArrayList<>();
    check(
        watch().repeatUntil(() -> stages.add(spawn(EAST, payload)), () -> east.ran(payload)),
        DELIVERS,
        "it never arrived");
    watch()
        .await(
            () -> stages.stream().allMatch(Future::isDone),
            SETTLES,
            "that of a failed execution did neither");
    east.failing = false;
    deliver(EAST, noise(100, 9), "it goes on after a failed execution");
  }

  @Test
  final void spawnsFailAfterClose() {
    String promise = "spawns after close fail";
    deliver(EAST, noise(100, 10), DELIVERS);
    spawner().close();
    try {
      CompletableFuture<Boolean> stage = spawn(EAST, noise(100, 11));
      watch().await(stage::isDone, promise, "the stage did not end");
      check(!stage.join(), promise, "the stage completed");
    } finally {
      spawner = null;
    }
  }

  @Test
  final void closingLeavesNoThread() throws Exception {
    deliver(EAST, noise(100, 12), DELIVERS);
    closeAll();
    watch().awaitNoNewThreads("close releases its threads", this::isSharedThread);
  }

  private AdapterWatch watch() {
    return requireNonNull(watch);
  }

  private ExecutorSpawner spawner() {
    return requireNonNull(spawner);
  }

  private void closeSpawner() {
    if (spawner != null) {
      spawner.close();
      spawner = null;
    }
  }

  /** Spawns, and returns a future of whether the stage succeeded. */
  private CompletableFuture<Boolean> start(String zone, byte[] payload) {
    String endpoint = zone.equals(EAST) || zone.equals(WEST) ? endpoint(zone) : "";
    CompletableFuture<Boolean> succeeded = new CompletableFuture<>();
    var unused =
        spawner()
            .spawn(Spawn.of(zone, endpoint, 1, payload))
            .whenComplete((result, failure) -> succeeded.complete(failure == null));
    return succeeded;
  }

  private CompletableFuture<Boolean> spawn(String zone, byte[] payload) {
    List<CompletableFuture<Boolean>> stage = new CopyOnWriteArrayList<>();
    watch().mustReturn(NEVER_BLOCKS, 1, thread -> stage.add(start(zone, payload)));
    return stage.get(0);
  }

  private void deliver(String zone, byte[] payload, String promise) {
    Zone executor = zone.equals(EAST) ? east : west;
    List<CompletableFuture<Boolean>> stages = new ArrayList<>();
    Runnable again =
        () -> {
          if (stages.stream().allMatch(Future::isDone)) {
            stages.add(spawn(zone, payload));
          }
        };
    boolean done =
        watch()
            .repeatUntil(
                again,
                () ->
                    executor.ran(payload)
                        && stages.stream().anyMatch(stage -> stage.getNow(false)));
    check(executor.ran(payload), promise, payload.length + " bytes never reached zone " + zone);
    check(
        done,
        "the stage completes once the cloud has accepted or run the spawn",
        "it ran, and no stage completed");
  }

  /** Records what it is given. While it is held, its executions do not end. */
  private static final class Zone implements ZoneExecutor {
    final Set<ByteBuffer> payloads = ConcurrentHashMap.newKeySet();
    private volatile CountDownLatch gate = new CountDownLatch(0);
    volatile boolean failing;

    void hold() {
      gate = new CountDownLatch(1);
    }

    void release() {
      gate.countDown();
    }

    boolean ran(byte[] payload) {
      return payloads.contains(ByteBuffer.wrap(payload));
    }

    @Override
    public void execute(byte[] payload) throws IOException {
      boolean fail = failing;
      payloads.add(ByteBuffer.wrap(payload.clone()));
      try {
        gate.await();
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new InterruptedIOException();
      }
      if (fail) {
        throw new IOException("the verifier could not be reached");
      }
    }

    @Override
    public void execute(byte[] payload, Duration timeLeft) throws IOException {
      execute(payload);
    }

    @Override
    public int runawayThreads() {
      return 0;
    }

    @Override
    public Map<String, Long> counters() {
      return Map.of();
    }

    @Override
    public void close() {
      release();
    }
  }
}
