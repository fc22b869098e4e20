package io.serverlessbft.core.verifier;

import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.machine.Effects;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.machine.Quotas;
import io.serverlessbft.core.machine.RecentMap;
import java.util.Collections;
import java.util.List;
import java.util.Set;

/**
 * Keeps each client from holding up the log at will: by insisting (C4), or by transactions that
 * have to be closed (R7).
 */
final class Pacing {
  /** A client's reruns may take one part in this many of the time. */
  private static final int RERUN_SHARE = 5;

  private static final int FREE_CLOSINGS = 16;
  private static final int MAX_THROTTLED = 256;

  private final Effects effects;
  private final Quotas<String> rerunMillis;
  private final Quotas<String> closings;
  private final Set<String> throttled = Collections.newSetFromMap(new RecentMap<>(MAX_THROTTLED));
  private final long longestRerunMillis;
  private double typicalRerunMillis = 5;

  Pacing(Epoch epoch, Effects effects) {
    this.effects = effects;
    this.longestRerunMillis = epoch.executorTimeout();
    this.rerunMillis =
        new Quotas<>(effects, 1000.0 / RERUN_SHARE, (double) epoch.executorTimeout() / RERUN_SHARE);
    this.closings = new Quotas<>(effects, 1000.0 / (2 * epoch.executorTimeout()), FREE_CLOSINGS);
  }

  /** Charges a rerun to the first of these clients that can afford it. */
  boolean allowsRerun(Set<String> clients) {
    return clients.stream().anyMatch(client -> rerunMillis.take(client, typicalRerunMillis));
  }

  void onRerunTook(long millis) {
    typicalRerunMillis +=
        (Math.max(1, Math.min(millis, longestRerunMillis)) - typicalRerunMillis) / 4;
  }

  long backOffMillis() {
    return Math.round(RERUN_SHARE * typicalRerunMillis);
  }

  /** Notes a slot in which transactions of a client had to be closed. */
  void onClosed(String client) {
    closings.take(client);
    if (closings.isExhausted(client) && throttled.add(client)) {
      effects.log(
          Event.CLIENT_THROTTLED,
          "client "
              + client
              + " has to wait, since many of its transactions could not be executed");
    }
  }

  boolean isThrottled(String client) {
    return throttled.contains(client) && closings.isExhausted(client);
  }

  List<String> throttled() {
    throttled.removeIf(client -> !closings.isExhausted(client));
    return List.copyOf(throttled);
  }
}
