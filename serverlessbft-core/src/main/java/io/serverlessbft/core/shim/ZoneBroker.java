package io.serverlessbft.core.shim;

import io.serverlessbft.core.auth.Epoch;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Picks the 2e+1 zones for a slot when there are more: in turn, and passing over those whose spawns
 * have just failed.
 */
final class ZoneBroker {
  private final Epoch epoch;
  private final long[] shunnedUntil;

  ZoneBroker(Epoch epoch) {
    this.epoch = epoch;
    this.shunnedUntil = new long[epoch.zones().size()];
    Arrays.fill(shunnedUntil, Slot.NEVER);
  }

  /**
   * Returns all zones, best first. A slot goes to the first 2e+1, and the rest stand in for spawns
   * that fail.
   */
  List<Integer> rank(long slot, long now) {
    int zones = shunnedUntil.length;
    return IntStream.range(0, zones)
        .mapToObj(turn -> Math.floorMod(slot + turn, zones))
        .sorted(Comparator.comparing(zone -> shunnedUntil[zone] > now))
        .toList();
  }

  void onFailure(int zone, long now) {
    shunnedUntil[zone] = now + epoch.executorTimeout();
  }
}
