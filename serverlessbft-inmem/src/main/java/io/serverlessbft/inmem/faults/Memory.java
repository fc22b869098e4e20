package io.serverlessbft.inmem.faults;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;

/** The last few things seen, to replay. */
final class Memory<T> {
  private final int capacity;
  private final List<T> items = new ArrayList<>();

  Memory(int capacity) {
    this.capacity = capacity;
  }

  void add(T item) {
    if (items.size() == capacity) {
      items.remove(0);
    }
    items.add(item);
  }

  Optional<T> any(Random random) {
    return items.isEmpty()
        ? Optional.empty()
        : Optional.of(items.get(random.nextInt(items.size())));
  }
}
