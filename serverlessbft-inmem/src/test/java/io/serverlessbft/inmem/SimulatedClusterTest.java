package io.serverlessbft.inmem;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.TransactionException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class SimulatedClusterTest {
  private static final Table<String, Long> STOCK = Table.of("stock", Codec.STRING, Codec.LONG);
  private static final Procedure<String, Long> RESTOCK =
      Procedure.of(
          "restock",
          Codec.STRING,
          Codec.LONG,
          (tx, item) -> {
            long count = tx.get(STOCK, item).orElse(0L) + 1;
            tx.put(STOCK, item, count);
            return count;
          });
  private static final Procedure<String, String> SLOW =
      Procedure.of("slow", Codec.STRING, Codec.STRING, (tx, text) -> text)
          .withCost(Duration.ofSeconds(20));
  private static final Application APPLICATION = Application.of(RESTOCK, SLOW);

  private final SimulatedCluster cluster = SimulatedCluster.start(APPLICATION, 7);

  private long restock() {
    return cluster.client().call(RESTOCK, "battery");
  }

  @Test
  void outlivesItsPrimaryAndALyingZone() {
    assertThat(restock()).isEqualTo(1);
    cluster.crash(cluster.primary());
    cluster.lie("zone-0");
    assertThat(restock()).isEqualTo(2);
    assertThat(cluster.primary()).isEqualTo("node-1");
    assertThat(cluster.client().get(STOCK, "battery")).contains(2L);
  }

  @ParameterizedTest
  @EnumSource(Misbehavior.class)
  void outlivesAByzantinePrimary(Misbehavior misbehavior) {
    cluster.misbehave(cluster.primary(), misbehavior);
    for (long count = 1; count <= 5; count++) {
      assertThat(restock()).isEqualTo(count);
    }
  }

  @Test
  void keepsWhatWasAppliedWhenEveryPartyRestarts() {
    restock();
    List.of(
            "verifier",
            "node-0",
            "node-1",
            "node-2",
            "node-3",
            "zone-0",
            "zone-1",
            "zone-2",
            "client")
        .forEach(cluster::restart);
    assertThat(restock()).isEqualTo(2);
  }

  @Test
  void aCallThatTimesOutInAPartitionCanBeLookedUpAfterIt() {
    restock();
    cluster.partition("node-0", "node-1");
    TransactionException unknown =
        catchThrowableOfType(
            TransactionException.class,
            () ->
                cluster
                    .client()
                    .call(
                        RESTOCK,
                        "battery",
                        CallOptions.DEFAULT.withDeadline(Duration.ofSeconds(10))));
    assertThat(cluster.elapsed()).isGreaterThanOrEqualTo(Duration.ofSeconds(10));
    cluster.heal();
    assertThat(cluster.client().lookUp(RESTOCK, unknown.callId().orElseThrow())).isEqualTo(2);
  }

  @Test
  void waitingOnAFutureLetsTimePass() throws Exception {
    CompletableFuture<String> slow = cluster.client().submit(SLOW, "done");
    assertThatThrownBy(() -> slow.get(5, TimeUnit.SECONDS)).isInstanceOf(TimeoutException.class);
    assertThat(cluster.elapsed()).isEqualTo(Duration.ofSeconds(5));
    assertThat(slow.thenApply(String::length).get()).isEqualTo(4);
    assertThat(cluster.elapsed()).isGreaterThan(Duration.ofSeconds(20));
    List<CompletableFuture<Long>> counts =
        cluster.client().submitAll(RESTOCK, Collections.nCopies(3, "rotor"));
    cluster.await(CompletableFuture.allOf(counts.toArray(CompletableFuture<?>[]::new)));
    assertThat(counts.stream().map(count -> count.getNow(0L)))
        .containsExactlyInAnyOrder(1L, 2L, 3L);
  }

  @Test
  void aCrashedClientFailsItsCalls() {
    CompletableFuture<Long> pending = cluster.client().submit(RESTOCK, "battery");
    cluster.crash("client");
    assertThat(pending).isCompletedExceptionally();
    assertThatThrownBy(this::restock).hasMessageContaining("closed");
  }

  @Test
  void theSameSeedGivesTheSameRun() {
    assertThat(traceOf(1)).isEqualTo(traceOf(1)).isNotEqualTo(traceOf(2));
  }

  private static List<String> traceOf(long seed) {
    List<String> lines = new ArrayList<>();
    SimulatedCluster.builder(APPLICATION)
        .seed(seed)
        .trace(lines::add)
        .start()
        .client()
        .call(RESTOCK, "battery");
    return lines;
  }

  @Test
  void mistakesAreRefusedByName() {
    assertThatThrownBy(() -> cluster.crash("node-9"))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll("node-9", "node-3");
    assertThatThrownBy(() -> cluster.lie("node-0")).hasMessageContaining("no zone is named node-0");
    assertThatThrownBy(() -> cluster.client("verifier")).hasMessageContaining("member");
    assertThatThrownBy(cluster::partition).hasMessageContaining("at least one");
    assertThatThrownBy(() -> SimulatedCluster.builder(APPLICATION).nodes(3).start())
        .hasMessageContaining("add 1 node");
  }
}
