package io.serverlessbft.core.verifier;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.KeyRange;
import io.serverlessbft.core.wire.Page;
import io.serverlessbft.core.wire.Run;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * The part of the tables that some slots touch, as it changes while they are applied. What could
 * not be fetched within the budget counts as changed, which is always safe.
 */
final class WorkingSet {
  private static final long BUDGET_BYTES = 96 << 20;

  private static final class Cell {
    Bytes key;

    /** Null while it is unknown. */
    @SuppressWarnings("NullableOptional")
    @Nullable Optional<Bytes> value;

    long writtenIn;
    boolean read;

    Cell(Bytes key) {
      this.key = key;
    }
  }

  /** What the store held of the keys and intervals that were not in the cache. */
  record Fetched(
      List<Optional<Bytes>> readValues,
      List<Page> pages,
      List<Optional<Bytes>> overwrittenValues) {}

  private final Map<Bytes, Cell> cells;
  private final List<Cell> written = new ArrayList<>();
  private final Set<Run.Scan> scans = new LinkedHashSet<>();
  private final Map<Run.Scan, Page> pages = new HashMap<>();
  private final NavigableSet<Bytes> deleted = new TreeSet<>();
  private final NavigableMap<Bytes, Cell> writtenInOrder = new TreeMap<>();
  private final List<Cell> toRead = new ArrayList<>();
  private final List<Cell> toOverwrite = new ArrayList<>();

  /** Takes what the cache has. Call it on a turn of the storage queue. */
  WorkingSet(List<OpenSlot> slots, ValueCache cache) {
    cells = new HashMap<>(2 * slots.stream().mapToInt(slot -> slot.runs().size()).sum());
    List<Cell> unknown = new ArrayList<>();
    for (OpenSlot slot : slots) {
      for (Run run : slot.runs()) {
        for (Run.Read read : run.reads()) {
          cell(read.key(), cache, unknown).read = true;
        }
        for (Run.Write write : run.writes()) {
          cell(write.key(), cache, unknown);
          if (write.value() == null) {
            deleted.add(write.key());
          }
        }
        scans.addAll(run.scans());
      }
    }
    unknown.forEach(cell -> (cell.read ? toRead : toOverwrite).add(cell));
  }

  private Cell cell(Bytes key, ValueCache cache, List<Cell> unknown) {
    Cell cell = cells.get(key);
    if (cell == null) {
      cell = new Cell(key);
      cell.value = cache.get(key);
      cells.put(key, cell);
      if (cell.value == null) {
        unknown.add(cell);
      }
    }
    return cell;
  }

  /**
   * Returns the work of fetching the rest. Overwritten values come last, since only later bases
   * need them.
   */
  StorageWork<Fetched> fetchRest(int largestValue) {
    List<Bytes> readKeys = Lists.transform(toRead, cell -> cell.key);
    List<Bytes> overwrittenKeys = Lists.transform(toOverwrite, cell -> cell.key);
    // One row more than could be left after all deletes shows that an interval has grown.
    List<KeyRange> ranges =
        scans.stream()
            .map(
                scan ->
                    new KeyRange(
                        scan.from(),
                        scan.to(),
                        scan.rows()
                            + 1
                            + (deleted.isEmpty()
                                ? 0
                                : deleted.subSet(scan.from(), scan.to()).size())))
            .toList();
    return session -> {
      Fetcher fetcher = new Fetcher(session, largestValue, BUDGET_BYTES);
      List<Optional<Bytes>> readValues = fetcher.get(readKeys);
      List<Page> found = new ArrayList<>();
      for (KeyRange range : ranges) {
        found.add(fetcher.scan(range));
      }
      return new Fetched(readValues, found, fetcher.get(overwrittenKeys));
    };
  }

  void fill(Fetched fetched) {
    fill(toRead, fetched.readValues());
    fill(toOverwrite, fetched.overwrittenValues());
    Iterator<Page> page = fetched.pages().iterator();
    scans.forEach(scan -> pages.put(scan, page.next()));
  }

  private static void fill(List<Cell> cells, List<Optional<Bytes>> values) {
    for (int i = 0; i < values.size(); i++) {
      cells.get(i).value = values.get(i);
    }
  }

  /** Returns whether every value and interval that a run read is unchanged (R3). */
  boolean isCurrent(Run run) {
    for (Run.Read read : run.reads()) {
      Optional<Bytes> value = requireNonNull(cells.get(read.key())).value;
      if (value == null
          || !Objects.equals(read.fingerprint(), Run.Read.fingerprint(value.orElse(null)))) {
        return false;
      }
    }
    for (Run.Scan scan : run.scans()) {
      if (!isCurrent(scan)) {
        return false;
      }
    }
    return true;
  }

  private boolean isCurrent(Run.Scan scan) {
    Page page = requireNonNull(pages.get(scan));
    if (page.end().compareTo(scan.to()) < 0) {
      return false;
    }
    Collection<Map.Entry<Bytes, Bytes>> rows = page.rows();
    Map<Bytes, Cell> changes = writtenInOrder.subMap(scan.from(), scan.to());
    if (!changes.isEmpty()) {
      NavigableMap<Bytes, Bytes> merged = new TreeMap<>();
      rows.forEach(row -> merged.put(row.getKey(), row.getValue()));
      changes.forEach(
          (key, cell) ->
              merged.compute(key, (unused, stored) -> requireNonNull(cell.value).orElse(null)));
      rows = merged.entrySet();
    }
    return Run.Scan.of(scan.from(), scan.to(), rows).equals(scan);
  }

  /** Returns whether an earlier slot of this commit wrote a key. */
  boolean wasWrittenBefore(long slot, Bytes key) {
    long writtenIn = requireNonNull(cells.get(key)).writtenIn;
    return writtenIn > 0 && writtenIn < slot;
  }

  void apply(Run run, long slot, OldValues.Undo undo) {
    for (Run.Write write : run.writes()) {
      Cell cell = requireNonNull(cells.get(write.key()));
      if (cell.writtenIn == 0) {
        // What outlives the commit must not keep the whole report in memory.
        cell.key = cell.key.compact();
        written.add(cell);
        if (!scans.isEmpty()) {
          writtenInOrder.put(cell.key, cell);
        }
      }
      if (cell.writtenIn != slot) {
        undo.add(cell.key, cell.value);
        cell.writtenIn = slot;
      }
      Bytes value = write.value();
      cell.value = value == null ? Optional.empty() : Optional.of(value.compact());
    }
  }

  void writeTo(Commit commit) {
    written.forEach(cell -> commit.write(cell.key, requireNonNull(cell.value)));
  }
}
