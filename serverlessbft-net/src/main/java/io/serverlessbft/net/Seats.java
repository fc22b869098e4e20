package io.serverlessbft.net;

import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Caps a kind of connection so that no one owner, an IP address or a name, can keep others out. */
final class Seats<T> {
  private final int capacity;
  private final Map<T, String> owners = new LinkedHashMap<>();
  private final Map<String, Integer> counts = new HashMap<>();

  Seats(int capacity) {
    this.capacity = capacity;
  }

  /**
   * Seats a newcomer, and returns who has no seat as a result: nobody while there is room, else the
   * oldest of an owner who has more than the newcomer's would, else the oldest that is expendable,
   * else the newcomer.
   */
  @Nullable T admit(T newcomer, String owner, Predicate<T> expendable) {
    T loser = isFull() ? givingWayTo(owner, expendable).orElse(newcomer) : null;
    if (!newcomer.equals(loser)) {
      if (loser != null) {
        leave(loser);
      }
      owners.put(newcomer, owner);
      counts.merge(owner, 1, Integer::sum);
    }
    return loser;
  }

  boolean isFull() {
    return owners.size() >= capacity;
  }

  boolean hasSeatFor(String owner, Predicate<T> expendable) {
    return !isFull() || givingWayTo(owner, expendable).isPresent();
  }

  private Optional<T> givingWayTo(String owner, Predicate<T> expendable) {
    Map.Entry<String, Integer> most =
        Collections.max(counts.entrySet(), Map.Entry.comparingByValue());
    boolean unfair = most.getValue() > counts.getOrDefault(owner, 0) + 1;
    return owners.keySet().stream()
        .filter(
            seated -> unfair ? most.getKey().equals(owners.get(seated)) : expendable.test(seated))
        .findFirst();
  }

  void leave(T seated) {
    String owner = owners.remove(seated);
    if (owner != null) {
      counts.computeIfPresent(owner, (name, count) -> count == 1 ? null : count - 1);
    }
  }

  @Nullable T oldest() {
    return owners.isEmpty() ? null : owners.keySet().iterator().next();
  }

  /** Returns a copy, oldest first. */
  List<T> all() {
    return List.copyOf(owners.keySet());
  }
}
