package io.serverlessbft.testkit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.platform.engine.discovery.DiscoverySelectors.selectClass;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.inmem.SimulatedCluster;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.testkit.engine.EngineTestKit;

class ClusterExtensionTest {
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

  @RegisterExtension
  static final ClusterExtension CLUSTERS =
      ClusterExtension.of(Application.of(RESTOCK))
          .withSimulated(cluster -> cluster.nodes(7))
          .withInMemory(cluster -> cluster.zones(4));

  private SimulatedCluster prepared;

  @BeforeEach
  void stockOne(SimulatedCluster cluster) {
    prepared = cluster;
    assertThat(cluster.client().call(RESTOCK, "battery")).isEqualTo(1);
  }

  @Test
  void aTestSharesItsSimulatedClusterWithItsSetUp(SimulatedCluster cluster) {
    assertThat(cluster).isSameAs(prepared);
    assertThat(cluster.status().nodes()).hasSize(7);
    cluster.crash(cluster.primary());
    assertThat(cluster.client().call(RESTOCK, "battery")).isEqualTo(2);
  }

  @Test
  void injectsAClusterInRealTime(InMemoryCluster cluster) {
    assertThat(cluster.description().zones()).hasSize(4);
    assertThat(cluster.client().call(RESTOCK, "battery")).isEqualTo(1);
  }

  @Test
  void aFailureNamesTheSeedAndTheClusterIsClosed() {
    Throwable failure = failureOf("1234");
    assertThat(failure).hasMessage("seed 1234 fails");
    assertThat(failure.getSuppressed())
        .singleElement()
        .asString()
        .contains("-Dserverlessbft.seed=1234");
    assertThatThrownBy(Failing.used::client).hasMessageContaining("closed");
  }

  @Test
  void aSeedThatIsNoNumberIsRefusedByName() {
    assertThat(failureOf("lucky")).hasMessageContaining("serverlessbft.seed is \"lucky\"");
  }

  private static Throwable failureOf(String seed) {
    return EngineTestKit.engine("junit-jupiter")
        .configurationParameter(ClusterExtension.SEED_PROPERTY, seed)
        .selectors(selectClass(Failing.class))
        .execute()
        .testEvents()
        .failed()
        .list()
        .get(0)
        .getRequiredPayload(TestExecutionResult.class)
        .getThrowable()
        .orElseThrow();
  }

  static class Failing {
    @RegisterExtension
    static final ClusterExtension CLUSTERS = ClusterExtension.of(Application.of(RESTOCK));

    static SimulatedCluster used;

    @Test
    void fails(SimulatedCluster cluster) {
      used = cluster;
      throw new AssertionError("seed " + cluster.seed() + " fails");
    }
  }
}
