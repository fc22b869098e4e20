package io.serverlessbft.core.shim;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.wire.Batch;
import io.serverlessbft.core.wire.Call;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.core.wire.Request;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;

/**
 * The primary's map of what the slots in flight hold and have declared that they write: the paper's
 * logical locks (C2).
 */
final class Planner {
  private record Plan(Batch batch, List<Bytes> writes, Set<String> waitingClients) {}

  private final NavigableMap<Long, Plan> plans = new TreeMap<>();
  private final Map<Bytes, Long> lastWriter = new HashMap<>();
  private final Map<Digest, Long> slotOfRequest = new HashMap<>();
  private final Map<String, Integer> waitingSlots = new HashMap<>();

  static Footprint declaredBy(Request request) {
    if (!request.declaresKeys()) {
      return Footprint.NONE;
    }
    Footprint all = new Footprint(new ArrayList<>(), new ArrayList<>());
    for (Call call : request.calls()) {
      all.reads().addAll(call.declared().reads());
      all.writes().addAll(call.declared().writes());
    }
    return all;
  }

  boolean knows(long slot) {
    return plans.containsKey(slot);
  }

  void add(long slot, Batch batch, List<Bytes> writes, long watermark) {
    Set<String> waiting = new HashSet<>();
    for (Request request : batch.requests()) {
      slotOfRequest.merge(request.digest(), slot, Math::max);
      if (batch.base() > watermark && waiting.add(request.client())) {
        waitingSlots.merge(request.client(), 1, Integer::sum);
      }
    }
    writes.forEach(key -> lastWriter.merge(key, slot, Math::max));
    plans.put(slot, new Plan(batch, writes, waiting));
  }

  void forgetThrough(long watermark) {
    NavigableMap<Long, Plan> passed = plans.headMap(watermark, true);
    passed.forEach(
        (slot, plan) -> {
          plan.batch().requests().forEach(request -> slotOfRequest.remove(request.digest(), slot));
          plan.writes().forEach(key -> lastWriter.remove(key, slot));
          plan.waitingClients()
              .forEach(
                  client ->
                      waitingSlots.computeIfPresent(
                          client, (unused, count) -> count == 1 ? null : count - 1));
        });
    passed.clear();
  }

  boolean isInFlight(Request request) {
    return slotOfRequest.containsKey(request.digest());
  }

  /** Returns the last slot in flight that writes one of these keys, or 0. */
  long lastWriterOf(List<Bytes> reads) {
    long last = 0;
    if (!lastWriter.isEmpty()) {
      for (Bytes key : reads) {
        last = Math.max(last, lastWriter.getOrDefault(key, 0L));
      }
    }
    return last;
  }

  /** Returns in how many slots that had to wait this client has requests. */
  int waitingSlotsOf(String client) {
    return waitingSlots.getOrDefault(client, 0);
  }
}
