package io.serverlessbft.core.executor;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.Page;
import io.serverlessbft.core.wire.Run;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Lays a transaction's own writes over the rows that it finds, keeping apart what it saw, for the
 * report, and what it is shown (X3).
 */
final class ScanMerge {
  private final Iterator<Map.Entry<Bytes, Bytes>> rows;
  private final Iterator<Run.Write> writes;
  private final List<Map.Entry<Bytes, Bytes>> seen = new ArrayList<>();
  private final List<Map.Entry<Bytes, Bytes>> visible = new ArrayList<>();
  private long seenBytes;

  ScanMerge(Iterator<Map.Entry<Bytes, Bytes>> rows, Iterator<Run.Write> writes) {
    this.rows = rows;
    this.writes = writes;
  }

  /**
   * Takes rows until it shows {@code limit} or has seen more than {@code maxBytes}, and returns
   * where that cut the interval; or null if the rows ran out.
   */
  @Nullable Bytes take(int limit, long maxBytes) {
    Map.Entry<Bytes, Bytes> row = rows.hasNext() ? rows.next() : null;
    Run.Write write = writes.hasNext() ? writes.next() : null;
    while (row != null || write != null) {
      Bytes key =
          row != null && (write == null || row.getKey().compareTo(write.key()) < 0)
              ? row.getKey()
              : requireNonNull(write).key();
      Map.Entry<Bytes, Bytes> shown = null;
      if (row != null && row.getKey().equals(key)) {
        shown = row;
        seen.add(row);
        seenBytes += Page.bytesOf(row);
        row = rows.hasNext() ? rows.next() : null;
      }
      if (write != null && write.key().equals(key)) {
        Bytes value = write.value();
        shown = value == null ? null : Map.entry(key, value);
        write = writes.hasNext() ? writes.next() : null;
      }
      if (shown != null) {
        visible.add(shown);
      }
      if (visible.size() == limit || seenBytes > maxBytes) {
        return key.successor();
      }
    }
    return null;
  }

  List<Map.Entry<Bytes, Bytes>> seen() {
    return seen;
  }

  long seenBytes() {
    return seenBytes;
  }

  List<Map.Entry<Bytes, Bytes>> visible() {
    return visible;
  }
}
