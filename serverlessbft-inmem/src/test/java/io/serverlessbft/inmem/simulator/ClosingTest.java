package io.serverlessbft.inmem.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.TransactionException;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Transactions that no e+1 zones can agree on fail alone. */
class ClosingTest {
  @ParameterizedTest
  @CsvSource({
    "THROWS, IllegalStateException: a bug in the procedure",
    "LOOPS, look for an endless loop",
    "EXHAUSTS_MEMORY, out of memory",
    "OVERFLOWS_STACK, stack",
    "KILLS_EXECUTOR, die without a report",
    "HUGE, maxValueBytes",
    "NONDETERMINISTIC, returned the result",
    "UNKNOWN_VERSION, deploy this version"
  })
  void aBadProcedureFailsAloneAndNobodyIsDeposed(Routine bad, String advice) {
    try (Drill drill = new Drill()) {
      CallRecord before = drill.startUpdate("alice", 0);
      CallRecord culprit = drill.start("alice", bad, 0);
      CallRecord after = drill.startUpdate("alice", 0);
      drill.world.runFor(100);
      CallRecord nextSlot = drill.startUpdate("bob", 1);

      TransactionException failure = drill.failureOf(culprit);

      assertThat(drill.spawnsOf(1).get(0).content().batch().size()).isEqualTo(3);
      assertThat(failure.reason()).isEqualTo(bad.failure);
      assertThat(failure.outcome()).isEqualTo(TransactionException.Outcome.NOT_APPLIED);
      assertThat(failure).hasMessageContainingAll(bad.procedure.toString(), advice);
      assertThat(drill.resultOf(before)).isEqualTo("0=none");
      assertThat(drill.resultOf(after)).matches("0=\\d+");
      assertThat(drill.resultOf(nextSlot)).isEqualTo("1=none");
      drill.assertNobodyDeposed();
    }
  }

  @Test
  void killersAmongManyBatchmatesAreFoundByProbes() {
    try (Drill drill = new Drill()) {
      List<CallRecord> killers = new ArrayList<>();
      List<CallRecord> batchmates = new ArrayList<>();
      for (int cell = 0; cell < 32; cell++) {
        if (cell == 11 || cell == 29) {
          killers.add(drill.start("alice", Routine.KILLS_EXECUTOR, cell));
        } else {
          batchmates.add(drill.startUpdate("alice", cell));
        }
      }

      batchmates.forEach(drill::resultOf);

      assertThat(drill.spawnsOf(1).get(0).content().batch().size()).isEqualTo(32);
      assertThat(killers)
          .allMatch(
              killer ->
                  drill.failureOf(killer).reason() == TransactionException.Reason.UNEXECUTABLE);
      assertThat(drill.count(Event.PROBED)).isBetween(5L, 20L);
      drill.assertNobodyDeposed();
    }
  }

  @Test
  void aCallIsNotCalledNondeterministicBecauseAZoneLacksItsBatchmatesVersion() {
    try (Drill drill = new Drill()) {
      drill.cluster.zones().subList(0, 2).forEach(drill.scenario::rollOut);
      drill.cluster.zones().get(0).misbehave(ZoneFault.LIE);

      for (int cell = 0; cell < 40; cell++) {
        drill.startUpdate("alice", 100 + cell);
        CallRecord fresh = drill.start("alice", Routine.ROLLED_OUT, cell);
        CallRecord batchmate = drill.startUpdate("alice", cell);
        drill.await("its end", fresh::hasEnded);
        drill.resultOf(batchmate);
      }

      assertThat(drill.count(Event.RERUN_FOR_MISMATCH)).isPositive();
    }
  }

  @ParameterizedTest
  @CsvSource({"3, 1", "5, 2", "5, 1"})
  void aVersionIsRolledOutZoneByZoneAndNothingIsLost(int zones, int faults) {
    try (Drill drill = new Drill(new Setup().zones(zones, faults))) {
      long applied = 0;
      for (int deployed = 1; deployed <= zones; deployed++) {
        CallRecord inFlight = drill.startUpdate("old", 0);
        drill.world.runFor(15);
        drill.scenario.rollOut(drill.cluster.zones().get(deployed - 1));
        drill.resultOf(inFlight);
        applied++;

        // Once for each choice of zones that the primary makes in turn.
        for (int turn = 0; turn < zones; turn++) {
          CallRecord old = drill.startUpdate("new", 0);
          CallRecord fresh = drill.start("new", Routine.ROLLED_OUT, 0);
          if (deployed == zones || deployed >= zones - faults) {
            drill.resultOf(fresh);
          } else {
            drill.await("its end", fresh::hasEnded);
          }
          if (deployed <= faults || fresh.result() == null) {
            assertThat(drill.failureOf(fresh).reason())
                .isEqualTo(TransactionException.Reason.UNKNOWN_PROCEDURE);
          }
          drill.resultOf(old);
          applied += fresh.result() == null ? 1 : 2;
        }
      }

      assertThat(drill.status().transactions()).isEqualTo(applied);
      drill.assertNever(Event.CLIENT_THROTTLED);
      drill.assertNobodyDeposed();
    }
  }
}
