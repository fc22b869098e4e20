package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ZoneHealth;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * How each zone is doing: what nodes' brokers and the operator are told, and its quota of reads
 * (X6).
 */
final class Zones {
  private static final long FREE_READ_WEIGHT = 100_000;
  private static final long USAGE_HALF_LIFE_MILLIS = 1000;
  private static final long MAX_ELAPSED_MILLIS = 24 * 3_600_000L;

  private static final class Zone {
    long heardAt;
    boolean heard;
    long lastSlot;
    double lagMillis;
    long usage;
  }

  private final Post post;
  private final List<Zone> zones;
  private long halvedAt;

  Zones(Post post) {
    this.post = post;
    this.zones = post.epoch.zones().stream().map(unused -> new Zone()).toList();
    this.halvedAt = post.now();
  }

  void onHeard(int zone) {
    zones.get(zone).heard = true;
    zones.get(zone).heardAt = post.now();
  }

  /** Notes that an executor has reported, or was told to stop. */
  void onEnded(int number, OpenSlot slot) {
    Zone zone = zones.get(number);
    zone.lastSlot = Math.max(zone.lastSlot, slot.number);
    if (slot.attempt.wasOrdered()) {
      return; // It may have been spawned long after the zone that reported first.
    }
    // Beyond the timeout a zone is simply late, and must not take long to live it down.
    long lag = Math.min(slot.attempt.sinceFirstReport(post.now()), post.epoch.executorTimeout());
    zone.lagMillis += (lag - zone.lagMillis) / 4;
  }

  void onInvoked(int zone) {
    post.ledger().add(post.epoch.zones().get(zone), Ledger.Item.INVOCATIONS, 1);
  }

  void onReported(int zone, long elapsedMillis) {
    post.ledger()
        .add(
            post.epoch.zones().get(zone),
            Ledger.Item.EXECUTION_MILLIS,
            Math.min(elapsedMillis, MAX_ELAPSED_MILLIS));
  }

  void onDissent(int zone, long slot) {
    Address address = post.epoch.zones().get(zone);
    post.ledger().add(address, Ledger.Item.DISSENTS, 1);
    post.effects.log(
        Event.ZONE_DISSENTED,
        "zone "
            + address
            + " reported something else for slot "
            + slot
            + " than the zones that matched");
  }

  /**
   * Honest zones read about alike, so a zone may read twice as much as the (e+1)-th busiest, who
   * reads no more than some honest one, plus a floor.
   */
  boolean mayRead(int zone) {
    long halvings = (post.now() - halvedAt) / USAGE_HALF_LIFE_MILLIS;
    if (halvings > 0) {
      halvedAt += halvings * USAGE_HALF_LIFE_MILLIS;
      zones.forEach(each -> each.usage >>= Math.min(halvings, Long.SIZE - 1));
    }
    long usage = zones.get(zone).usage;
    return usage <= FREE_READ_WEIGHT
        || zones.stream().filter(other -> 2 * other.usage + FREE_READ_WEIGHT >= usage).count()
            >= post.epoch.matchSize();
  }

  /** Charges for reads, in units of one small value. */
  void charge(int zone, long weight) {
    zones.get(zone).usage += weight;
  }

  List<ZoneHealth> health() {
    return IntStream.range(0, zones.size())
        .mapToObj(
            i ->
                new ZoneHealth(
                    zones.get(i).lastSlot,
                    Math.round(zones.get(i).lagMillis),
                    post.ledger().get(post.epoch.zones().get(i), Ledger.Item.DISSENTS)))
        .toList();
  }

  Optional<Duration> lastHeard(int zone) {
    return zones.get(zone).heard
        ? Optional.of(Duration.ofMillis(post.now() - zones.get(zone).heardAt))
        : Optional.empty();
  }
}
