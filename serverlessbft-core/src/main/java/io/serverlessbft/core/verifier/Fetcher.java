package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.wire.KeyRange;
import io.serverlessbft.core.wire.Page;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Reads from the store in pieces small enough for memory, and no further than a budget of bytes. It
 * lives for one {@link StorageWork}.
 */
final class Fetcher {
  static final int PIECE_BYTES = 32 << 20;

  private final Storage.Session session;
  private final ValueSizes sizes;
  private long budget;

  Fetcher(Storage.Session session, ValueSizes sizes, long budgetBytes) {
    this.session = session;
    this.sizes = sizes;
    this.budget = budgetBytes;
  }

  /** Returns as many keys, from an index on, as may be fetched at once. */
  private List<Bytes> piece(List<Bytes> keys, int from) {
    int to = from;
    for (long room = PIECE_BYTES; room > 0 && to < keys.size(); to++) {
      room -= sizes.boundAt(keys.get(to));
    }
    return keys.subList(from, to);
  }

  boolean hasBudget() {
    return budget > 0;
  }

  /** Returns the values of as many of the first keys as the budget allows. */
  List<Optional<Bytes>> get(List<Bytes> keys) throws IOException {
    List<Optional<Bytes>> values = new ArrayList<>(keys.size());
    while (values.size() < keys.size() && hasBudget()) {
      for (Optional<Bytes> value : fetch(piece(keys, values.size()))) {
        if (hasBudget()) {
          values.add(value);
          budget -= value.map(Bytes::length).orElse(0);
        }
      }
    }
    return values;
  }

  /** Returns something small for every key that has a value, whatever the budget. */
  <T> Map<Bytes, T> summarize(List<Bytes> keys, Function<Bytes, T> summary) throws IOException {
    Map<Bytes, T> found = new HashMap<>();
    for (int done = 0; done < keys.size(); ) {
      List<Bytes> some = piece(keys, done);
      done += some.size();
      Iterator<Bytes> key = some.iterator();
      for (Optional<Bytes> value : fetch(some)) {
        Bytes at = key.next();
        value.ifPresent(bytes -> found.put(at, summary.apply(bytes)));
      }
    }
    return found;
  }

  /** Charges bytes if the budget has any left. */
  boolean take(int bytes) {
    boolean granted = hasBudget();
    budget -= bytes;
    return granted;
  }

  /** Returns the start of a range; the page ends early at the limit or when the budget is spent. */
  Page scan(KeyRange range) throws IOException {
    List<Map.Entry<Bytes, Bytes>> rows = new ArrayList<>();
    Bytes from = range.from();
    int piece = PIECE_BYTES / (sizes.boundIn(range) + Limits.MAX_KEY_BYTES);
    while (rows.size() < range.limit() && hasBudget() && from.compareTo(range.to()) < 0) {
      int asked = Math.min(piece, range.limit() - rows.size());
      List<Map.Entry<byte[], byte[]>> found =
          session.scan(from.shared(), range.to().shared(), asked);
      for (Map.Entry<byte[], byte[]> entry : found) {
        Map.Entry<Bytes, Bytes> row =
            Map.entry(Bytes.wrap(entry.getKey()), Bytes.wrap(entry.getValue()));
        if (!take(Page.bytesOf(row))) {
          return new Page(rows, row.getKey());
        }
        rows.add(row);
      }
      from = found.size() < asked ? range.to() : rows.get(rows.size() - 1).getKey().successor();
    }
    return new Page(rows, from);
  }

  private List<Optional<Bytes>> fetch(List<Bytes> keys) throws IOException {
    List<byte[]> raw = new ArrayList<>(keys.size());
    for (Bytes key : keys) {
      raw.add(key.shared());
    }
    List<Optional<Bytes>> values = new ArrayList<>(keys.size());
    for (byte @Nullable [] value : session.get(raw)) {
      values.add(value == null ? Optional.empty() : Optional.of(Bytes.wrap(value)));
    }
    return values;
  }
}
