package io.serverlessbft.benchmarks.load;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.inmem.InMemoryCluster;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class LoadTest {
  private static final Usage NOTHING = new Usage(Map.of(), 0, 0, 0, 0);

  @Test
  void halfAreHotAndTheRestHalfReadsAndHalfUpdates() {
    List<Operation> drawn =
        Workload.uniform(600_000, 40_000).withHotShare(0.5).nextRequest(new SplittableRandom(1), 0);
    Map<Operation.Kind, List<Operation>> byKind =
        drawn.stream().collect(Collectors.groupingBy(Operation::kind));
    assertThat(byKind.get(Operation.Kind.INCREMENT)).hasSizeBetween(19_500, 20_500);
    assertThat(byKind.get(Operation.Kind.INCREMENT).stream().map(Operation::key).distinct())
        .hasSize(100);
    assertThat(byKind.get(Operation.Kind.READ))
        .hasSizeBetween(9_500, 10_500)
        .allMatch(read -> read.key() >= 0 && read.key() < 600_000);
    assertThat(byKind.get(Operation.Kind.UPDATE))
        .hasSizeBetween(9_500, 10_500)
        .allMatch(update -> update.value().length == 32);
  }

  @Test
  void disjointClientsShareNoKey() {
    Workload workload = Workload.uniform(10, 200).withDisjointKeys(3);
    assertThat(workload.nextRequest(new SplittableRandom(1), 0))
        .extracting(Operation::key)
        .containsOnly(0, 3, 6);
    assertThat(workload.nextRequest(new SplittableRandom(1), 2))
        .extracting(Operation::key)
        .containsOnly(2, 5, 8);
  }

  @Test
  void aRequestDeclaresTheCostOfItsOneWait() {
    Workload workload = Workload.uniform(10, 100).withWait(8000);
    assertThat(
            workload.nextRequest(new SplittableRandom(1), 0).stream()
                .map(operation -> Operation.CODEC.decode(Operation.CODEC.encode(operation)))
                .mapToInt(Operation::waitMillis)
                .sum())
        .isEqualTo(8000);
    assertThat(workload.procedure().cost()).isEqualTo(Duration.ofMillis(80));
  }

  @Test
  void failedTransactionsAreNotCommitted() throws InterruptedException {
    ClosedLoop load =
        ClosedLoop.start(
            List.of((procedure, request) -> List.of("no", "no", "no")),
            Workload.uniform(10, 4),
            () -> NOTHING);
    try (load) {
      Measurement measured = load.measure(Duration.ZERO);
      assertThat(measured.committed()).isPositive().isEqualTo(measured.micros().getTotalCount());
      assertThat(load.failed()).isGreaterThanOrEqualTo(3 * measured.committed());
    }
    assertThat(load.firstFailure()).contains("no");
  }

  @Test
  void aMissingRecordFailsItsRead() throws InterruptedException {
    try (InMemoryCluster cluster = InMemoryCluster.start(new Records())) {
      Records.fill(cluster.client(), 1001);
      List<Operation> reads =
          Stream.of(0, 1000, 1001)
              .map(key -> new Operation(Operation.Kind.READ, key, Operation.NO_VALUE, 0))
              .toList();
      assertThat(Caller.of(cluster.client()).call(Records.OPERATE, reads))
          .singleElement()
          .asString()
          .contains("record 1001 is missing");
    }
  }
}
