package io.serverlessbft.core.verifier;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import io.serverlessbft.core.binary.Bytes;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Reads single keys for clients, many to a storage call. It goes past the cache, so that a verifier
 * that has been fenced answers nothing.
 */
final class DirectReads {
  private static final int MAX_WAITING = 8192;
  private static final int MAX_WAITING_PER_CLIENT = 512;
  private static final long MAX_HELD_BYTES = 32 << 20;

  private record Wanted(String client, Bytes key, int heldBytes, Consumer<Optional<Bytes>> then) {}

  private final Store store;
  private final Deque<Wanted> waiting = new ArrayDeque<>();
  private final Multiset<String> waitingByClient = HashMultiset.create();
  private long heldBytes;
  private boolean inLine;

  DirectReads(Store store) {
    this.store = store;
  }

  /**
   * Continues with the key's value while {@link Store#state} is the state that it was read in, or
   * returns false if too many wait.
   *
   * @param bytes what the continuation keeps in memory
   */
  boolean read(String client, Bytes key, int bytes, Consumer<Optional<Bytes>> then) {
    if (waiting.size() >= MAX_WAITING
        || heldBytes > MAX_HELD_BYTES
        || waitingByClient.count(client) >= MAX_WAITING_PER_CLIENT) {
      return false;
    }
    waiting.add(new Wanted(client, key, bytes, then));
    waitingByClient.add(client);
    heldBytes += bytes;
    getInLine();
    return true;
  }

  private void getInLine() {
    if (!inLine && !waiting.isEmpty()) {
      inLine = true;
      store.queue.addLast(this::fetch);
    }
  }

  private void fetch() {
    int largestValue = store.state().largestValue;
    List<Bytes> keys =
        waiting.stream().limit(Fetcher.pieceFor(largestValue)).map(Wanted::key).toList();
    store.queue.run(
        session -> new Fetcher(session, largestValue, Long.MAX_VALUE).get(keys),
        values -> {
          for (Optional<Bytes> value : values) {
            Wanted wanted = waiting.remove();
            waitingByClient.remove(wanted.client());
            heldBytes -= wanted.heldBytes();
            wanted.then().accept(value);
          }
          inLine = false;
          getInLine();
        });
  }
}
