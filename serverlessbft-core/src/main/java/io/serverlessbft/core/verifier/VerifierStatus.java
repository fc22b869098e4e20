package io.serverlessbft.core.verifier;

import io.serverlessbft.api.Verifier;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A snapshot for the verifier's user. */
record VerifierStatus(
    long epoch,
    Bytes encodedDescription,
    long view,
    String primary,
    long watermark,
    long transactions,
    Optional<String> problem,
    List<Verifier.NodeStatus> nodes,
    List<Verifier.ZoneStatus> zones,
    Map<String, Long> counters)
    implements Verifier.Status {
  private record Node(
      String name,
      Optional<Duration> lastHeard,
      long lag,
      long credits,
      long duplicateSpawns,
      long timesReplaced)
      implements Verifier.NodeStatus {}

  private record Zone(
      String name,
      Optional<Duration> lastHeard,
      long invocations,
      Duration executionTime,
      long dissents)
      implements Verifier.ZoneStatus {}

  /**
   * @param office null while the verifier is not at work
   */
  static VerifierStatus of(
      Epoch epoch,
      StoredState state,
      @Nullable Office office,
      Optional<String> problem,
      Map<String, Long> counters) {
    Ledger ledger = state.ledger;
    List<Verifier.NodeStatus> nodes = new ArrayList<>();
    for (Address node : epoch.nodes()) {
      nodes.add(
          new Node(
              node.name(),
              office == null ? Optional.empty() : office.nodes.lastHeard(nodes.size()),
              office == null ? 0 : office.nodes.lag(nodes.size()),
              ledger.get(node, Ledger.Item.CREDITS),
              ledger.get(node, Ledger.Item.DUPLICATE_SPAWNS),
              ledger.get(node, Ledger.Item.TIMES_REPLACED)));
    }
    List<Verifier.ZoneStatus> zones = new ArrayList<>();
    for (Address zone : epoch.zones()) {
      zones.add(
          new Zone(
              zone.name(),
              office == null ? Optional.empty() : office.zones.lastHeard(zones.size()),
              ledger.get(zone, Ledger.Item.INVOCATIONS),
              Duration.ofMillis(ledger.get(zone, Ledger.Item.EXECUTION_MILLIS)),
              ledger.get(zone, Ledger.Item.DISSENTS)));
    }
    long view = office == null ? 0 : office.post.view();
    return new VerifierStatus(
        epoch.number(),
        epoch.encoded(),
        view,
        epoch.primary(view).name(),
        state.watermark,
        state.transactions,
        problem,
        List.copyOf(nodes),
        List.copyOf(zones),
        counters);
  }

  @Override
  public byte[] description() {
    return encodedDescription.toArray();
  }

  @Override
  public String toString() {
    return "epoch "
        + epoch
        + ", view "
        + view
        + ", watermark "
        + watermark
        + problem.map(why -> ": " + why).orElse("");
  }
}
