package io.serverlessbft.core.executor;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.ExecutorMessage;
import io.serverlessbft.core.wire.KeyRange;
import io.serverlessbft.core.wire.TableKeys;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * All that a pass has missed, for one read (X4). The earliest transaction comes first, since the
 * verifier may answer only a prefix.
 */
final class Wanted {
  private static final int MAX_BYTES = 2 << 20;

  /** Reading ahead is a guess, so a batch gets only so many, and only while it holds little. */
  private static final int MAX_READS_AHEAD = 32;

  private static final long MAX_STATE_BYTES_TO_READ_AHEAD = 8 << 20;

  /**
   * Scans with a limit are kept apart from those without, lest one's end be joined with the other's
   * count.
   */
  private record Start(Bytes from, boolean limited) {}

  private record Gap(Bytes to, long rows, long hidden) {}

  private final BatchState state;
  private final Map<Start, Gap> gaps = new LinkedHashMap<>();
  private final Map<Bytes, Integer> ahead = new LinkedHashMap<>();
  private List<Bytes> keys = new ArrayList<>();
  private int bytes;
  private int readsAhead;

  Wanted(BatchState state) {
    this.state = state;
  }

  boolean isFull() {
    return bytes >= MAX_BYTES
        || keys.size() >= ExecutorMessage.Read.MAX_KEYS
        || gaps.size() >= ExecutorMessage.Read.MAX_RANGES - MAX_READS_AHEAD;
  }

  /**
   * @param rowsAhead how many rows from this key on will probably be read too; they add up over
   *     transactions
   */
  void key(Bytes key, int rowsAhead) {
    if (isFull()) {
      return;
    }
    if (state.markWanted(key)) {
      keys.add(key);
      bytes += key.length();
    }
    if (rowsAhead > 0) {
      ahead.merge(key, rowsAhead, Integer::sum);
    }
  }

  /**
   * Asks for the rest of a scan.
   *
   * @param resumed whether the scan ran off the end of what was known. If many do so at one place,
   *     they are probably consuming rows, and each needs its own.
   * @param hidden how many rows of the base may not count, because they were deleted
   */
  void range(KeyRange range, boolean resumed, int hidden) {
    if (isFull()) {
      return;
    }
    Start start = new Start(range.from(), range.limit() < Integer.MAX_VALUE);
    Gap other = gaps.get(start);
    if (other == null) {
      bytes += range.from().length() + range.to().length();
      other = new Gap(range.to(), 0, 0);
    }
    bytes += Math.max(0, range.to().length() - other.to().length());
    gaps.put(
        start,
        new Gap(
            other.to().compareTo(range.to()) > 0 ? other.to() : range.to(),
            resumed ? other.rows() + range.limit() : Math.max(other.rows(), range.limit()),
            resumed ? Math.max(other.hidden(), hidden) : other.hidden()));
  }

  List<Bytes> keys() {
    return keys;
  }

  List<KeyRange> ranges() {
    List<KeyRange> ranges = new ArrayList<>();
    gaps.forEach(
        (start, gap) ->
            ranges.add(
                new KeyRange(
                    start.from(),
                    gap.to(),
                    (int) Math.min(Integer.MAX_VALUE, gap.rows() + gap.hidden()))));
    ahead.forEach(
        (key, rows) -> {
          if (rows > 1
              && readsAhead < MAX_READS_AHEAD
              && state.bytes() < MAX_STATE_BYTES_TO_READ_AHEAD) {
            readsAhead++;
            ranges.add(new KeyRange(key, Bytes.utf8(TableKeys.tableOf(key) + "\1"), rows));
          }
        });
    return ranges;
  }

  void clear() {
    keys = new ArrayList<>();
    gaps.clear();
    ahead.clear();
    bytes = 0;
  }
}
