package io.serverlessbft.inmem.simulator;

import static io.serverlessbft.inmem.simulator.WatchedCluster.SHIM_TIMEOUT;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Verifier;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.ExecutorMessage;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.core.wire.VerifierMessage;
import io.serverlessbft.inmem.faults.ClientFault;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import org.junit.jupiter.api.Test;

/** Parties make the verifier see the same work many times. */
class FloodingTest {
  @Test
  void duplicateSpawnsOfThePrimaryAreCountedAndEarnNothing() {
    try (Drill drill = new Drill()) {
      drill.cluster.primary().misbehave(NodeFault.SPAWN_TOO_MANY);

      drill.updateRepeatedly("alice", 5);
      drill.world.runFor(SHIM_TIMEOUT);

      assertThat(drill.spawnsOf(1)).hasSize(12);
      assertThat(drill.status().transactions()).isEqualTo(5);
      assertThat(drill.status().nodes())
          .extracting(Verifier.NodeStatus::credits)
          .containsExactly(10L, 0L, 0L, 0L);
      assertThat(drill.status().nodes())
          .extracting(Verifier.NodeStatus::duplicateSpawns)
          .containsExactly(5L * (12 - 3), 0L, 0L, 0L);
    }
  }

  @Test
  void oneNodeGetsFourExecutorsServedInAZone() {
    try (Drill drill = new Drill()) {
      Runnable admitReports = drill.network.drop(packet -> packet.is(Message.Type.REPORT));
      CallRecord call = drill.startUpdate("alice", 0);
      drill.await(Event.SPAWNED);
      drill.world.runFor(100);
      byte[] payload = drill.spawnsOf(1).get(0).content().encode().toArray();

      for (int i = 0; i < 50; i++) {
        drill.cluster.zone("zone-0").onSpawn(payload);
      }
      drill.world.runFor(100);

      assertThat(drill.sent(ExecutorMessage.Read.class))
          .filteredOn(read -> read.from().equals("zone-0"))
          .hasSize(51);
      assertThat(drill.sent(VerifierMessage.Values.class))
          .filteredOn(values -> values.to().equals("zone-0"))
          .hasSize(4);
      admitReports.run();
      drill.resultOf(call);
    }
  }

  @Test
  void anOldPrimaryThatSpawnsAgainGetsNothingReadOrApplied() {
    try (Drill drill = new Drill()) {
      drill.updateRepeatedly("alice", 3);
      drill.deafen("node-0");
      drill.update("alice", 0);
      drill.awaitView(1);
      drill.world.runFor(SHIM_TIMEOUT);
      long since = drill.world.now();

      drill.cluster.node("node-0").misbehave(NodeFault.SPAWN_AGAIN);
      drill.world.runFor(5 * SHIM_TIMEOUT);

      drill.assertActed(NodeFault.SPAWN_AGAIN);
      assertThat(drill.sent(VerifierMessage.Reply.class))
          .filteredOn(reply -> reply.time() > since)
          .hasSizeGreaterThan(10)
          .allMatch(
              reply ->
                  reply.content() instanceof VerifierMessage.Verdict verdict
                      && verdict.kind() == VerifierMessage.Verdict.Kind.STOP);
      assertThat(drill.status().transactions()).isEqualTo(4);
      assertThat(drill.status().nodes().get(0).credits()).isEqualTo(6);
      assertThat(drill.status().nodes().get(0).duplicateSpawns()).isPositive();
    }
  }

  @Test
  void aZoneThatRepeatsItsLieHasOneVote() {
    try (Drill drill = new Drill()) {
      ZoneParty liar = drill.cluster.zone("zone-0");
      liar.misbehave(ZoneFault.LIE);
      liar.misbehave(ZoneFault.REPEAT);
      drill.network.add(packet -> packet.isSpawn() && !packet.to().equals(liar) ? 1000 : 0);

      CallRecord call = drill.startUpdate("alice", 0);
      drill.world.runFor(900);

      assertThat(drill.sent(ExecutorMessage.Report.class))
          .hasSizeGreaterThanOrEqualTo(4)
          .allMatch(report -> report.from().equals("zone-0"));
      assertThat(drill.status().watermark()).isZero();
      assertThat(drill.resultOf(call)).isEqualTo("0=none");
      assertThat(drill.status().zones())
          .extracting(Verifier.ZoneStatus::dissents)
          .containsExactly(1L, 0L, 0L);
    }
  }

  @Test
  void aClientThatReplaysItsRequestsHasEachAppliedOnce() {
    try (Drill drill = new Drill()) {
      drill.scenario.startHostileClient("mallory", 4).misbehave(ClientFault.REPLAY);
      drill.world.runFor(5 * SHIM_TIMEOUT);
      drill.cluster.adversary().heal();
      drill.assertNobodyDeposed();

      long distinct =
          drill.sent(ClientMessage.Submit.class).stream()
              .map(submit -> submit.content().request().digest())
              .distinct()
              .count();
      drill.assertActed(ClientFault.REPLAY);
      assertThat(drill.count(Event.DUPLICATE_ANSWERED)).isPositive();
      assertThat(drill.status().transactions()).isBetween(1L, distinct);
    }
  }

  @Test
  void aRequestThatThePrimaryOrdersAgainIsSkipped() {
    try (Drill drill = new Drill()) {
      drill.cluster.primary().misbehave(NodeFault.PROPOSE_AGAIN);

      drill.updateRepeatedly("alice", 8);

      drill.assertActed(NodeFault.PROPOSE_AGAIN);
      assertThat(drill.count(Event.DUPLICATE_SKIPPED)).isPositive();
      assertThat(drill.status().transactions()).isEqualTo(8);
    }
  }
}
