package io.serverlessbft.core.executor;

import com.google.common.collect.AbstractIterator;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.Page;
import io.serverlessbft.core.wire.Run;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The state as the next transaction sees it: what is known of the base, under the writes of its
 * batchmates.
 *
 * <p>A running procedure only reads it, so one that was abandoned can do it no harm.
 */
final class BatchState {
  /** One key. */
  static final class Cell {
    private static final Cell ABSENT = new Cell(true);

    private boolean known;
    private @Nullable Bytes value;
    private boolean written;
    private boolean speculative;
    private boolean settledKnown;
    private @Nullable Bytes settledValue;
    private int wantedInPass;

    private Cell(boolean known) {
      this.known = known;
    }

    /** Returns the value, or null if there is none. */
    @Nullable Bytes value() {
      return value;
    }
  }

  private final Map<Bytes, Cell> cells;
  private final List<Cell> speculative = new ArrayList<>();

  /** The disjoint intervals in which every key of the base is known, from start to end. */
  private final NavigableMap<Bytes, Bytes> covered = new TreeMap<>();

  /** The cells in order, kept only once an interval is covered: most batches never scan. */
  private final NavigableMap<Bytes, Cell> sorted = new TreeMap<>();

  private int pass = 1;
  private int settledDeletes;
  private int speculativeDeletes;
  private long bytes;

  BatchState(int transactions) {
    cells = new HashMap<>(2 * transactions);
  }

  /** Returns a key's cell, or null if the verifier must be asked. */
  @Nullable Cell find(Bytes key) {
    Cell cell = cells.get(key);
    if (cell != null && cell.known) {
      return cell;
    }
    return !covered.isEmpty() && coveredUntil(key).compareTo(key) > 0 ? Cell.ABSENT : null;
  }

  /**
   * Returns the end of what is known without a gap from a key on; that is the key itself if nothing
   * is.
   */
  Bytes coveredUntil(Bytes from) {
    Map.Entry<Bytes, Bytes> interval = covered.floorEntry(from);
    return interval != null && interval.getValue().compareTo(from) > 0 ? interval.getValue() : from;
  }

  /** Returns the rows of an interval that is covered. */
  Iterator<Map.Entry<Bytes, Bytes>> rows(Bytes from, Bytes to) {
    Iterator<Map.Entry<Bytes, Cell>> all = sorted.subMap(from, to).entrySet().iterator();
    return new AbstractIterator<>() {
      @Override
      protected Map.@Nullable Entry<Bytes, Bytes> computeNext() {
        while (all.hasNext()) {
          Map.Entry<Bytes, Cell> next = all.next();
          Bytes value = next.getValue().value;
          if (value != null) {
            return Map.entry(next.getKey(), value);
          }
        }
        return endOfData();
      }
    };
  }

  /** Returns how many rows of the base, at most, batchmates have hidden. */
  int deletes() {
    return settledDeletes + speculativeDeletes;
  }

  /** Returns about how much it has taken in. */
  long bytes() {
    return bytes;
  }

  /** Returns true the first time in a pass that a key is wanted. */
  boolean markWanted(Bytes key) {
    Cell cell = cell(key);
    boolean first = cell.wantedInPass != pass;
    cell.wantedInPass = pass;
    return first;
  }

  void write(Run.Write write, boolean onSpeculation) {
    Cell cell = cell(write.key());
    int deletes = write.value() == null ? 1 : 0;
    if (onSpeculation) {
      speculativeDeletes += deletes;
      if (!cell.speculative) {
        cell.speculative = true;
        cell.settledKnown = cell.known;
        cell.settledValue = cell.value;
        speculative.add(cell);
      }
    } else {
      settledDeletes += deletes;
      cell.written = true;
    }
    cell.known = true;
    cell.value = write.value();
  }

  /** Ends a pass. Only then may it learn. */
  void undoSpeculation() {
    for (Cell cell : speculative) {
      cell.speculative = false;
      cell.known = cell.settledKnown;
      cell.value = cell.settledValue;
    }
    speculative.clear();
    speculativeDeletes = 0;
    pass++;
  }

  void learn(Bytes key, @Nullable Bytes value) {
    bytes += value == null ? 0 : value.length();
    Cell cell = cell(key);
    if (!cell.known) {
      cell.known = true;
      cell.value = value;
    }
  }

  void learn(Bytes from, Page page) {
    if (page.end().compareTo(from) <= 0) {
      return;
    }
    if (covered.isEmpty()) {
      sorted.putAll(cells);
    }
    cover(from, page.end());
    for (Map.Entry<Bytes, Bytes> row : page.rows()) {
      learn(row.getKey(), row.getValue());
    }
  }

  private void cover(Bytes from, Bytes to) {
    Map.Entry<Bytes, Bytes> before = covered.floorEntry(from);
    Bytes start = before != null && before.getValue().compareTo(from) >= 0 ? before.getKey() : from;
    Bytes end = coveredUntil(to);
    covered.subMap(start, end).clear();
    covered.put(start, end);
    bytes += from.length() + to.length() + Run.BYTES_PER_KEY;
  }

  /** Frees all but the settled writes. */
  void forgetBase() {
    cells.values().removeIf(cell -> !cell.written);
    covered.clear();
    sorted.clear();
    bytes = 0;
  }

  private Cell cell(Bytes key) {
    Cell cell = cells.get(key);
    if (cell == null) {
      cell = new Cell(false);
      cells.put(key, cell);
      if (!covered.isEmpty()) {
        sorted.put(key, cell);
      }
      bytes += key.length() + Run.BYTES_PER_KEY;
    }
    return cell;
  }
}
