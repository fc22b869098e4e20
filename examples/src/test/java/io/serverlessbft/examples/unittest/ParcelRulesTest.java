package io.serverlessbft.examples.unittest;

import static io.serverlessbft.examples.dronefleet.app.DroneFleet.*;
import static org.junit.jupiter.api.Assertions.*;

import io.serverlessbft.api.Client;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.examples.dronefleet.app.DroneFleet;
import io.serverlessbft.inmem.InMemoryCluster;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Tests an application's rules on a whole cluster, with one line for each fault. */
class ParcelRulesTest {
  private static final long PARCEL = 7;
  private final InMemoryCluster cluster = InMemoryCluster.start(new DroneFleet());
  private final Client alice = cluster.client("alice");
  private final Client bob = cluster.client("bob");

  @BeforeEach
  void registerAParcel() {
    cluster.client().call(REGISTER, new Order(PARCEL, new Point(300, 400)));
  }

  @AfterEach
  void stop() {
    cluster.close();
  }

  @Test
  void onlyTheFirstClaimWins() {
    alice.call(CLAIM, PARCEL);
    TransactionException refusal =
        assertThrows(TransactionException.class, () -> bob.call(CLAIM, PARCEL));
    assertEquals("parcel 7 is taken by alice", refusal.getMessage());
  }

  @Test
  void onlyTheCarrierMayDeliver() {
    alice.call(CLAIM, PARCEL);
    assertThrows(TransactionException.class, () -> bob.call(DELIVER, PARCEL));
    assertEquals(1, alice.call(DELIVER, PARCEL));
  }

  @Test
  void aLyingCloudCannotChangeARoute() {
    cluster.lie("zone-0");
    assertEquals(1000, alice.call(PLAN_ROUTE, new Load(List.of(PARCEL))).metres());
  }

  @Test
  void aClaimOutlivesThePrimaryAndAVerifierRestart() {
    alice.call(CLAIM, PARCEL);
    cluster.crash(cluster.primary());
    cluster.restart("verifier");
    assertEquals(1, alice.call(DELIVER, PARCEL));
  }
}
