package io.serverlessbft.inmem.history;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** The cells after each step of a serial run. Step 0 is the empty table. */
final class Model {
  private final NavigableMap<Long, NavigableMap<Integer, Optional<Long>>> versions =
      new TreeMap<>();
  private int steps;

  int steps() {
    return steps;
  }

  /** Runs an operation as the next step. */
  Operation.Result apply(Operation operation) {
    Map<Long, Optional<Long>> writes = new TreeMap<>();
    Operation.Result result = operation.runOn(new View(steps++, writes));
    writes.forEach(
        (cell, value) ->
            versions.computeIfAbsent(cell, unused -> new TreeMap<>()).put(steps, value));
    return result;
  }

  /** Returns what an operation would see after a step, or null if it would write. */
  Operation.@Nullable Result peek(Operation operation, int step) {
    Map<Long, Optional<Long>> writes = new TreeMap<>();
    Operation.Result result = operation.runOn(new View(step, writes));
    return writes.isEmpty() ? result : null;
  }

  Map<Long, Long> latest() {
    return new View(steps, new TreeMap<>()).read(List.copyOf(versions.keySet()));
  }

  /** Operations do all their reads before their writes, so this need not show them their own. */
  private final class View implements Cells {
    private final int step;
    private final Map<Long, Optional<Long>> writes;

    View(int step, Map<Long, Optional<Long>> writes) {
      this.step = step;
      this.writes = writes;
    }

    @Override
    public Map<Long, Long> read(List<Long> cells) {
      Map<Long, Long> values = new TreeMap<>();
      for (long cell : cells) {
        Map.Entry<Integer, Optional<Long>> version =
            versions.getOrDefault(cell, Collections.emptyNavigableMap()).floorEntry(step);
        if (version != null) {
          version.getValue().ifPresent(value -> values.put(cell, value));
        }
      }
      return values;
    }

    @Override
    public List<Map.Entry<Long, Long>> scan(long from, long to, int limit) {
      return read(List.copyOf(versions.subMap(from, to).keySet())).entrySet().stream()
          .limit(limit)
          .toList();
    }

    @Override
    public void put(long cell, long value) {
      writes.put(cell, Optional.of(value));
    }

    @Override
    public void delete(long cell) {
      writes.put(cell, Optional.empty());
    }
  }
}
