package io.serverlessbft.inmem.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.Codec;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.Timeouts;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.core.wire.Outcome;
import io.serverlessbft.core.wire.TableKeys;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import io.serverlessbft.inmem.history.CellApplication;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/**
 * With more faulty parties than the cluster tolerates, or a store that is not to be trusted, the
 * checks report it.
 */
class ChecksCanFailTest {
  private final Scenario scenario =
      new Scenario(
          1,
          new Setup()
              .timeouts(
                  Timeouts.DEFAULT
                      .withShim(Duration.ofMillis(400))
                      .withExecutor(Duration.ofMillis(400))));
  private final Cluster cluster = scenario.cluster();
  private final ClientParty client = scenario.startClient("alice");

  private void updateAndWait() {
    CallRecord call = scenario.update(client, 0);
    cluster.world().runUntil(call::hasEnded, 2000);
  }

  private void assertViolates(String guarantee) {
    assertThatThrownBy(
            () -> {
              for (int i = 0; i < 8; i++) {
                updateAndWait();
              }
              scenario.finish();
            })
        .isInstanceOf(Violation.class)
        .message()
        .containsPattern(guarantee);
  }

  @Test
  void toleratedFaultsPass() {
    cluster.node("node-0").misbehave(NodeFault.EQUIVOCATE);
    cluster.zone("zone-0").misbehave(ZoneFault.LIE);
    CallRecord call = scenario.update(client, 0);
    scenario.finish();
    assertThat(call.result()).isEqualTo("0=none");
  }

  @Test
  void twoLyingZonesOfThreeCorruptTheStore() {
    cluster.zone("zone-0").misbehave(ZoneFault.LIE);
    cluster.zone("zone-1").misbehave(ZoneFault.LIE);
    assertViolates("guarantee [23]");
  }

  @Test
  void twoTwinnedNodesOfFourCertifyTwoBatches() {
    cluster.world().runFor(200);
    List<Party> side =
        List.of(
            cluster.startTwin(cluster.node("node-0")),
            cluster.startTwin(cluster.node("node-1")),
            cluster.node("node-2"));
    cluster
        .network()
        .drop(
            packet ->
                packet.from() instanceof NodeParty
                    && packet.to() instanceof NodeParty
                    && side.contains(packet.from()) != side.contains(packet.to()));
    cluster
        .network()
        .add(packet -> packet.is(Message.Type.SUBMIT) && side.contains(packet.to()) ? 1 : 0);
    assertViolates("guarantee 1: slot 1 of epoch 1 is certified twice");
  }

  @Test
  void twoSilentNodesOfFourStopTheLog() {
    cluster.node("node-0").misbehave(NodeFault.SILENT);
    cluster.node("node-1").misbehave(NodeFault.SILENT);
    assertViolates("guarantee 5");
  }

  @Test
  void aStoreThatChangesByItselfDiffersFromTheReplay() throws IOException {
    updateAndWait();
    cluster
        .verifier()
        .store
        .commit(
            List.of(
                Map.entry(
                    TableKeys.of(CellApplication.CELLS, 9L).toArray(), Codec.LONG.encode(1L))),
            List.of());
    assertViolates("the store differs");
  }

  @Test
  void anOutcomeThatChangesIsReported() {
    OutcomeLedger ledger = new OutcomeLedger();
    Digest request = Digest.of(Bytes.EMPTY);
    ledger.tell(request, 0, Outcome.conflict(Footprint.NONE, 0), "alice");
    assertThatThrownBy(
            () ->
                ledger.tell(
                    request, 0, new Outcome(Outcome.Kind.APPLIED, 2, 0, Bytes.EMPTY), "alice"))
        .hasMessageContaining("guarantee 4");
  }

  @Test
  void anExceptionFromAMachineIsReported() {
    assertThatThrownBy(
            () ->
                cluster
                    .node("node-1")
                    .run(
                        () -> {
                          throw new IllegalStateException("a bug");
                        }))
        .isInstanceOf(Violation.class)
        .hasMessageContainingAll("node-1 threw", "a bug");
  }

  @Test
  void aModelledSignatureServesOnlyItsSignerAndStatement() {
    Crypto crypto = new SimulatedCrypto(cluster.world(), false);
    Secret alice = Operator.identity("alice", 0).secret;
    Bytes signature = crypto.sign(alice, new byte[] {1, 2});
    assertThat(crypto.verify(alice.publicKey(), new byte[] {1, 2}, signature)).isTrue();
    assertThat(crypto.verify(alice.publicKey(), new byte[] {2, 1}, signature)).isFalse();
    assertThat(
            crypto.verify(
                Operator.identity("bob", 0).secret.publicKey(), new byte[] {1, 2}, signature))
        .isFalse();
  }
}
