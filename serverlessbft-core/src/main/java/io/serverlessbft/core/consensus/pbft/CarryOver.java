package io.serverlessbft.core.consensus.pbft;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.consensus.pbft.PbftMessage.ViewChange;
import io.serverlessbft.core.crypto.Digest;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Decides from view-changes what a new view must keep (V3). */
final class CarryOver {
  private static final Comparator<Ballot> PREFERRED_FIRST =
      Comparator.comparingLong(Ballot::view).reversed().thenComparing(Ballot::digest);

  private CarryOver() {}

  /**
   * Returns the digest for each slot from above the highest watermark to the last prepared one, or
   * null if more view-changes are needed.
   */
  static @Nullable SortedMap<Long, Digest> decide(
      Collection<ViewChange> messages, Consensus.Committee committee, Digest emptyBatch) {
    int quorum = Pbft.quorum(committee);
    if (messages.size() < quorum) {
      return null;
    }
    long watermark = messages.stream().mapToLong(ViewChange::watermark).max().orElseThrow();
    long lastPrepared = watermark;
    Map<Long, List<SlotRecord>> records = new HashMap<>();
    for (ViewChange message : messages) {
      for (SlotRecord record : message.slots()) {
        records.computeIfAbsent(record.slot(), slot -> new ArrayList<>()).add(record);
        if (record.prepared() != null) {
          lastPrepared = Math.max(lastPrepared, record.slot());
        }
      }
    }
    SortedMap<Long, Digest> carried = new TreeMap<>();
    for (long slot = watermark + 1; slot <= lastPrepared; slot++) {
      List<SlotRecord> known = records.getOrDefault(slot, List.of());
      List<Ballot> prepared =
          known.stream()
              .map(SlotRecord::prepared)
              .filter(Objects::nonNull)
              .sorted(PREFERRED_FIRST)
              .toList();
      Optional<Ballot> choice =
          prepared.stream()
              .filter(
                  candidate ->
                      messages.size() - objections(candidate, prepared) >= quorum
                          && witnesses(candidate, known) > committee.faults())
              .findFirst();
      if (choice.isEmpty() && messages.size() - prepared.size() < quorum) {
        return null;
      }
      carried.put(slot, choice.map(Ballot::digest).orElse(emptyBatch));
    }
    return carried;
  }

  private static long objections(Ballot candidate, List<Ballot> prepared) {
    return prepared.stream()
        .filter(other -> other.view() >= candidate.view() && !other.equals(candidate))
        .count();
  }

  private static long witnesses(Ballot candidate, List<SlotRecord> records) {
    return records.stream()
        .filter(
            record ->
                record.prePrepared().stream()
                    .anyMatch(
                        seen ->
                            seen.digest().equals(candidate.digest())
                                && seen.view() >= candidate.view()))
        .count();
  }
}
