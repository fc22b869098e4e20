package io.serverlessbft.core.verifier;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.ExecutorMessage.Read;
import io.serverlessbft.core.wire.KeyRange;
import io.serverlessbft.core.wire.Page;
import io.serverlessbft.core.wire.VerifierMessage.Reply;
import io.serverlessbft.core.wire.VerifierMessage.Values;
import io.serverlessbft.core.wire.VerifierMessage.Verdict;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Serves executors the state as of a base (X2). */
final class BaseReads {
  private static final int REPLY_BYTES = 4 << 20;
  private static final int MAX_SCANS_PER_REPLY = 4096;

  private record Fetched(List<Optional<Bytes>> values, List<Page> pages) {}

  private final Store store;

  BaseReads(Store store) {
    this.store = store;
  }

  /**
   * @param inQuota asked again when the read has its turn, since those before it may have been
   *     large
   */
  void serve(Read read, BooleanSupplier inQuota, Consumer<Reply> reply) {
    store.cache.prefetch(read.keys());
    Values known =
        isServable(read) && read.ranges().isEmpty()
            ? answer(read, Map.of(), List.of(), true)
            : null;
    if (known != null) {
      reply.accept(known);
    } else {
      store.queue.addLast(
          () -> {
            if (inQuota.getAsBoolean()) {
              fetch(read, reply);
            } else {
              reply.accept(new Verdict(read.id(), Verdict.Kind.TRY_AGAIN));
            }
          });
    }
  }

  private boolean isServable(Read read) {
    return read.base() >= store.oldValues.floor() && read.base() <= store.state().watermark;
  }

  private void fetch(Read read, Consumer<Reply> reply) {
    if (!isServable(read)) {
      reply.accept(
          new Verdict(
              read.id(),
              read.base() < store.oldValues.floor()
                  ? Verdict.Kind.BASE_GONE
                  : Verdict.Kind.TRY_AGAIN));
      return;
    }
    List<Bytes> missing = new ArrayList<>();
    for (Bytes key : read.keys()) {
      if (lookUp(read.base(), key) == null) {
        missing.add(key);
      }
    }
    if (missing.isEmpty() && read.ranges().isEmpty()) {
      reply.accept(requireNonNull(answer(read, Map.of(), List.of(), false)));
      return;
    }
    ValueSizes sizes = store.state().sizes;
    store.queue.run(
        session -> {
          Fetcher fetcher = new Fetcher(session, sizes, REPLY_BYTES);
          List<Optional<Bytes>> values = fetcher.get(missing);
          List<Page> pages = new ArrayList<>();
          while (pages.size() < Math.min(read.ranges().size(), MAX_SCANS_PER_REPLY)
              && fetcher.hasBudget()) {
            pages.add(fetcher.scan(read.ranges().get(pages.size())));
          }
          return new Fetched(values, pages);
        },
        fetched -> {
          Map<Bytes, Optional<Bytes>> values = new HashMap<>(2 * fetched.values().size());
          for (int i = 0; i < fetched.values().size(); i++) {
            values.put(missing.get(i), fetched.values().get(i));
          }
          reply.accept(requireNonNull(answer(read, values, fetched.pages(), false)));
          values.forEach(store.cache::put);
        });
  }

  @SuppressWarnings("NullableOptional")
  private @Nullable Optional<Bytes> lookUp(long base, Bytes key) {
    Optional<Bytes> old = store.oldValues.at(base, key);
    return old != null ? old : store.cache.get(key);
  }

  /**
   * Answers the first keys and ranges, until one is not at hand or the reply is full. If {@code
   * orNothing}, a key that is not at hand gives null.
   */
  private @Nullable Values answer(
      Read read, Map<Bytes, Optional<Bytes>> fetched, List<Page> current, boolean orNothing) {
    List<Optional<Bytes>> values = new ArrayList<>(read.keys().size());
    long room = REPLY_BYTES;
    while (values.size() < read.keys().size() && room > 0) {
      Bytes key = read.keys().get(values.size());
      Optional<Bytes> value = fetched.get(key);
      if (value == null) {
        value = lookUp(read.base(), key);
      }
      if (value == null) {
        if (orNothing) {
          return null;
        }
        break;
      }
      values.add(value);
      room -= value.isPresent() ? value.get().length() : 0;
    }
    List<Page> pages = new ArrayList<>();
    while (pages.size() < current.size() && room > 0) {
      Page page =
          atBase(read.base(), read.ranges().get(pages.size()), current.get(pages.size()), room);
      pages.add(page);
      room -= page.bytes() + page.end().length();
    }
    return new Values(read.id(), values, pages);
  }

  private Page atBase(long base, KeyRange range, Page current, long room) {
    List<Map.Entry<Bytes, Bytes>> rows = store.oldValues.at(base, range.from(), current);
    for (int i = 0; i < rows.size(); i++) {
      if (i == range.limit() || room <= 0) {
        return new Page(rows.subList(0, i), rows.get(i).getKey());
      }
      room -= Page.bytesOf(rows.get(i));
    }
    return new Page(rows, current.end());
  }
}
