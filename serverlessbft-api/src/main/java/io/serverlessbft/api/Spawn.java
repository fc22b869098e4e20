package io.serverlessbft.api;

import static java.util.Objects.requireNonNull;

/** An order to start one executor in one zone. Instances are immutable. */
public final class Spawn {
  private final String zone;
  private final String endpoint;
  private final long slot;
  private final byte[] payload;

  private Spawn(String zone, String endpoint, long slot, byte[] payload) {
    this.zone = requireNonNull(zone, "zone");
    this.endpoint = requireNonNull(endpoint, "endpoint");
    this.slot = slot;
    this.payload = payload.clone();
  }

  /** Makes a spawn. Nodes do this; an adapter needs it only in its tests. */
  public static Spawn of(String zone, String endpoint, long slot, byte[] payload) {
    return new Spawn(zone, endpoint, slot, payload);
  }

  /** Returns the zone's name. */
  public String zone() {
    return zone;
  }

  /** Returns where the cluster description says that the zone runs; it may be empty. */
  public String endpoint() {
    return endpoint;
  }

  /** Returns the slot, for logs. */
  public long slot() {
    return slot;
  }

  /** Returns a copy of the bytes to hand, unchanged, to the zone's {@link ZoneExecutor#execute}. */
  public byte[] payload() {
    return payload.clone();
  }

  @Override
  public String toString() {
    return "spawn of slot " + slot + " in zone " + zone;
  }
}
