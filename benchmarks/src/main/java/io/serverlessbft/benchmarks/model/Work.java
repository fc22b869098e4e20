package io.serverlessbft.benchmarks.model;

import java.util.List;
import java.util.stream.IntStream;

/**
 * What one party does for one slot.
 *
 * @param kind as in {@link Usage}
 * @param messages sent and received
 * @param bytes sent and received
 */
public record Work(String kind, double signatureChecks, double messages, double bytes) {
  /** Returns the work of each slot between an earlier total and this one. */
  public Work since(Work earlier, long slots) {
    return new Work(
        kind,
        (signatureChecks - earlier.signatureChecks) / slots,
        (messages - earlier.messages) / slots,
        (bytes - earlier.bytes) / slots);
  }

  public static List<Work> perSlot(List<Work> before, List<Work> after, long slots) {
    return IntStream.range(0, after.size())
        .mapToObj(party -> after.get(party).since(before.get(party), slots))
        .toList();
  }
}
