package io.serverlessbft.inmem.simulator;

import static io.serverlessbft.inmem.simulator.WatchedCluster.EXECUTOR_TIMEOUT;
import static io.serverlessbft.inmem.simulator.WatchedCluster.SHIM_TIMEOUT;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.TransactionException;
import io.serverlessbft.api.Verifier;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What the verifier holds for and against each party, and what it does not. */
class LedgerTest {
  @Test
  void anHonestSlotCreditsEPlusOneSpawnsAndBlamesNobody() {
    try (Drill drill = new Drill(new Setup().zones(5, 2))) {
      drill.updateRepeatedly("alice", 4);
      drill.world.runFor(SHIM_TIMEOUT);

      assertThat(drill.status().nodes())
          .extracting(Verifier.NodeStatus::credits)
          .containsExactly(12L, 0L, 0L, 0L);
      assertThat(drill.status().nodes())
          .allMatch(node -> node.duplicateSpawns() == 0 && node.timesReplaced() == 0);
      assertThat(drill.status().zones())
          .allMatch(zone -> zone.invocations() == 4 && zone.dissents() == 0);
    }
  }

  @Test
  void decentralizedSpawningSharesTheCredits() {
    try (Drill drill = new Drill(new Setup().decentralizedSpawning(true))) {
      drill.updateRepeatedly("alice", 20);

      assertThat(drill.status().nodes().stream().mapToLong(Verifier.NodeStatus::credits).sum())
          .isEqualTo(40);
      assertThat(drill.status().nodes())
          .allMatch(node -> node.credits() > 0 && node.duplicateSpawns() == 0);
    }
  }

  private static List<Long> entriesOf(Verifier.Status status) {
    Verifier.NodeStatus node = status.nodes().get(0);
    return List.of(
        node.credits(),
        node.duplicateSpawns(),
        node.timesReplaced(),
        status.zones().get(1).dissents());
  }

  @Test
  void theLedgerOutlivesARestartAndAnEpoch() {
    try (Drill drill = new Drill()) {
      drill.cluster.primary().misbehave(NodeFault.SPAWN_TOO_MANY);
      drill.cluster.zone("zone-1").misbehave(ZoneFault.LIE);
      drill.updateRepeatedly("alice", 3);
      drill.cluster.adversary().heal();
      drill.cluster.primary().misbehave(NodeFault.SPAWN_TOO_FEW);
      drill.update("alice", 0);
      drill.awaitView(1);
      drill.world.runFor(2 * SHIM_TIMEOUT);
      List<Long> entries = entriesOf(drill.status());
      assertThat(entries).doesNotContain(0L);

      drill.restart(drill.cluster.verifier());
      drill.cluster.changeEpoch(next -> next);
      drill.await(Event.EPOCH_ADOPTED);

      assertThat(entriesOf(drill.status())).isEqualTo(entries);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {2, 3})
  void deadCloudsCloseNothingAndDeposeNobody(int dead) {
    try (Drill drill = new Drill()) {
      drill.cluster.zones().subList(0, dead).forEach(Party::crash);
      List<CallRecord> calls = new ArrayList<>();
      for (int cell = 0; cell < 6; cell++) {
        calls.add(drill.startUpdate("alice", cell));
        drill.world.runFor(4 * EXECUTOR_TIMEOUT);
      }
      assertThat(calls).noneMatch(CallRecord::hasEnded);

      drill.cluster.start();
      calls.forEach(drill::resultOf);

      drill.assertInOrder(
          Event.PRIMARY_REMINDED,
          Event.BACKUPS_ASKED,
          Event.PROBED,
          Event.RERUN_FOR_SILENCE,
          Event.SLOT_APPLIED);
      drill.assertNobodyDeposed();
      drill.assertNever(Event.TRANSACTION_CLOSED, Event.CLIENT_THROTTLED);
    }
  }

  /** Whenever the clouds come back, it may look as if the verifier's latest order had done it. */
  @ParameterizedTest
  @ValueSource(ints = {1, 4, 7, 9, 12, 14, 17, 22})
  void anOutageOfAnyLengthDeposesNobody(int seconds) {
    try (Drill drill = new Drill()) {
      drill.cluster.zones().forEach(Party::crash);
      List<CallRecord> calls = new ArrayList<>();
      for (int cell = 0; cell < 4 * seconds; cell++) {
        calls.add(drill.startUpdate("alice", cell));
        drill.world.runFor(250);
      }

      drill.cluster.start();
      calls.forEach(drill::resultOf);

      assertThat(drill.count(Event.PRIMARY_REMINDED)).isPositive();
      drill.assertNobodyDeposed();
    }
  }

  @Test
  void aClientWhoseTransactionsKeepBeingClosedIsThrottledAlone() {
    try (Drill drill = new Drill()) {
      CallRecord first = drill.start("mallory", Routine.KILLS_EXECUTOR, 0);
      drill.failureOf(first);
      long stall = first.completed - first.invoked;
      drill.assertNever(Event.CLIENT_THROTTLED);
      while (drill.count(Event.CLIENT_THROTTLED) == 0) {
        assertThat(drill.count(Event.TRANSACTION_CLOSED) * stall)
            .isLessThan(2 * 12 * EXECUTOR_TIMEOUT);
        drill.failureOf(drill.start("mallory", Routine.KILLS_EXECUTOR, 0));
      }
      // This one still profits from what was left of the free time.
      drill.failureOf(drill.start("mallory", Routine.KILLS_EXECUTOR, 0));

      for (int i = 0; i < 2; i++) {
        drill.world.runFor(SHIM_TIMEOUT / 2);
        CallRecord held = drill.start("mallory", Routine.KILLS_EXECUTOR, 0);
        drill.world.runFor(EXECUTOR_TIMEOUT);
        assertThat(drill.update("alice", 0)).isLessThan(SHIM_TIMEOUT / 10);
        assertThat(drill.failureOf(held).reason())
            .isEqualTo(TransactionException.Reason.UNEXECUTABLE);
        assertThat(held.completed - held.invoked).isBetween(4 * stall, 6 * stall);
      }
      drill.assertNobodyDeposed();
    }
  }

  @Test
  void closingsThatTakeNoTimeThrottleNobody() {
    try (Drill drill = new Drill()) {
      for (int i = 0; i < 50; i++) {
        drill.failureOf(drill.start("alice", Routine.OVERFLOWS_STACK, 0));
      }

      assertThat(drill.count(Event.TRANSACTION_CLOSED)).isEqualTo(50);
      drill.assertNever(Event.CLIENT_THROTTLED);
    }
  }
}
