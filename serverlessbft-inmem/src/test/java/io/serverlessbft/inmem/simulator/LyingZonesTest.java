package io.serverlessbft.inmem.simulator;

import static io.serverlessbft.inmem.simulator.WatchedCluster.SHIM_TIMEOUT;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Verifier;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ExecutorMessage;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Up to e zones do their worst, and are always the first to be heard. */
class LyingZonesTest {
  private static void corrupt(Drill drill, int zones, ZoneFault fault) {
    List<ZoneParty> faulty = drill.cluster.zones().subList(0, zones);
    faulty.forEach(zone -> zone.misbehave(fault));
    drill.network.add(packet -> packet.isSpawn() && !faulty.contains(packet.to()) ? 100 : 0);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3})
  void zonesThatTellTheSameLieAreOutvotedAndNamed(int liars) {
    try (Drill drill = new Drill(new Setup().zones(2 * liars + 1, liars))) {
      corrupt(drill, liars, ZoneFault.LIE);

      drill.updateRepeatedly("alice", 6);

      List<Verifier.ZoneStatus> zones = drill.status().zones();
      assertThat(zones.subList(0, liars))
          .extracting(Verifier.ZoneStatus::dissents)
          .containsOnly(6L);
      assertThat(zones.subList(liars, zones.size()))
          .extracting(Verifier.ZoneStatus::dissents)
          .containsOnly(0L);
      drill.assertNever(Event.RERUN_FOR_MISMATCH);
      drill.assertNobodyDeposed();
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"ABSTAIN", "SILENT", "CLAIM_BASE_LOST", "ENDLESS_HEARTBEATS"})
  void aZoneThatWithholdsResultsClosesAndDelaysNothing(ZoneFault fault) {
    try (Drill drill = new Drill()) {
      corrupt(drill, 1, fault);

      for (int i = 0; i < 6; i++) {
        assertThat(drill.update("alice", 0)).isLessThan(SHIM_TIMEOUT / 4);
      }

      drill.assertActed(fault);
      drill.assertNever(
          Event.TRANSACTION_CLOSED,
          Event.RERUN_FOR_LOST_BASE,
          Event.RERUN_FOR_MISMATCH,
          Event.CONFLICT_RETRIED);
      drill.assertNobodyDeposed();
    }
  }

  @Test
  void aPrimaryAndAZoneCannotSlipInABatchThatWasNeverOrdered() {
    try (Drill drill = new Drill()) {
      drill.cluster.primary().misbehave(NodeFault.SPAWN_UNCERTIFIED);
      corrupt(drill, 1, ZoneFault.COLLUDE);

      drill.update("alice", 0);

      assertThat(drill.sent(ExecutorMessage.Report.class))
          .filteredOn(report -> !drill.proposed(0, 1).contains(report.content().batch().digest()))
          .isNotEmpty()
          .allMatch(report -> report.from().equals("zone-0"));
      assertThat(drill.cluster.zones()).allMatch(zone -> zone.count(Event.SPAWN_REFUSED) == 1);
      assertThat(drill.cluster.verifier().count(Event.SENDER_BLOCKED)).isOne();
      drill.assertNever(Event.SLOT_CERTIFIED_TWICE);
    }
  }
}
