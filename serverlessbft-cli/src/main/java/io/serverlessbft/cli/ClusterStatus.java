package io.serverlessbft.cli;

import io.serverlessbft.api.Verifier;
import io.serverlessbft.core.cluster.ClusterDescription;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What the verifier's {@code /status} says. */
record ClusterStatus(
    String cluster,
    String operator,
    long epoch,
    String consensus,
    long view,
    String primary,
    long watermark,
    long transactions,
    @Nullable String problem,
    List<Node> nodes,
    List<Zone> zones) {
  record Node(
      String name,
      String health,
      @Nullable Long lastHeardMillis,
      long lag,
      long credits,
      long duplicateSpawns,
      long timesReplaced) {}

  record Zone(
      String name,
      String health,
      @Nullable Long lastHeardMillis,
      long invocations,
      long executionMillis,
      long dissents) {}

  private static final int SILENT_TIMEOUTS = 3;

  static ClusterStatus of(Verifier.Status status) {
    ClusterDescription cluster = ClusterDescription.fromBytes(status.description());
    Optional<Duration> latestReport =
        status.zones().stream()
            .flatMap(zone -> zone.lastHeard().stream())
            .min(Comparator.naturalOrder());
    return new ClusterStatus(
        cluster.name(),
        cluster.operator().toString(),
        status.epoch(),
        cluster.consensus(),
        status.view(),
        status.primary(),
        status.watermark(),
        status.transactions(),
        status.problem().orElse(null),
        status.nodes().stream()
            .map(
                node ->
                    new Node(
                        node.name(),
                        health(node, cluster),
                        millis(node.lastHeard()),
                        node.lag(),
                        node.credits(),
                        node.duplicateSpawns(),
                        node.timesReplaced()))
            .toList(),
        status.zones().stream()
            .map(
                zone ->
                    new Zone(
                        zone.name(),
                        health(zone, latestReport, cluster),
                        millis(zone.lastHeard()),
                        zone.invocations(),
                        zone.executionTime().toMillis(),
                        zone.dissents()))
            .toList());
  }

  private static String health(Verifier.NodeStatus node, ClusterDescription cluster) {
    if (!isHeard(node.lastHeard(), cluster.timeouts().shim().multipliedBy(SILENT_TIMEOUTS))) {
      return "silent";
    }
    return node.lag() > cluster.limits().window() ? "behind" : "ok";
  }

  /** Zones speak only when they are spawned, so each is measured against the latest to speak. */
  private static String health(
      Verifier.ZoneStatus zone, Optional<Duration> latestReport, ClusterDescription cluster) {
    if (latestReport.isEmpty()) {
      return "idle";
    }
    if (!isHeard(zone.lastHeard(), latestReport.get().plus(cluster.timeouts().executor()))) {
      return "silent";
    }
    return zone.dissents() > 0 ? "dissented" : "ok";
  }

  private static boolean isHeard(Optional<Duration> age, Duration patience) {
    return age.isPresent() && age.get().compareTo(patience) <= 0;
  }

  private static @Nullable Long millis(Optional<Duration> age) {
    return age.map(Duration::toMillis).orElse(null);
  }
}
