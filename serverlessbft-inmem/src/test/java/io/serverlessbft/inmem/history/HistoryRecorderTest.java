package io.serverlessbft.inmem.history;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Client;
import io.serverlessbft.inmem.Faults;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.inmem.SimulatedCluster;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class HistoryRecorderTest {
  private static final int CELLS = 3;

  @Test
  void aHistoryRecordedThroughThePublicClientPassesAcrossCrashes() {
    try (InMemoryCluster cluster = InMemoryCluster.start(new CellApplication())) {
      HistoryRecorder recorder = new HistoryRecorder();
      ExecutorService threads = Executors.newCachedThreadPool();
      try {
        List<CompletableFuture<Void>> callers =
            IntStream.range(0, 4)
                .mapToObj(
                    caller ->
                        CompletableFuture.runAsync(() -> call(cluster, recorder, caller), threads))
                .toList();
        cluster.restart("verifier");
        callers.forEach(CompletableFuture::join);
      } finally {
        threads.shutdownNow();
      }
      assertThat(recorder.check(cluster.client(), CELLS)).isEmpty();
    }
  }

  @Test
  void aWriteBehindTheRecordersBackIsFound() {
    try (SimulatedCluster cluster = SimulatedCluster.start(new CellApplication(), 1)) {
      HistoryRecorder recorder = new HistoryRecorder();
      call(cluster, recorder, 0);
      cluster
          .client()
          .call(CellApplication.DECLARED, new Operation(Operation.Kind.OVERWRITE, 0, 0, -1));
      assertThat(recorder.check(cluster.client(), CELLS))
          .hasValueSatisfying(anomaly -> assertThat(anomaly).contains("0=-1"));
    }
  }

  private static void call(Faults cluster, HistoryRecorder recorder, int caller) {
    Client client = cluster.client("caller-" + caller);
    Random random = new Random(caller);
    long token = 100L * caller;
    for (Operation.Kind kind : Operation.Kind.values()) {
      recorder.call(
          client,
          CellApplication.UNDECLARED,
          new Operation(kind, random.nextInt(CELLS), random.nextInt(CELLS), ++token));
      recorder.get(client, random.nextInt(CELLS));
    }
  }
}
