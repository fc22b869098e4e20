package io.serverlessbft.core.shim;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.wire.Request;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The valid requests that wait at the primary, in one queue for each sender. Senders take turns,
 * and forwarders come before clients (S3).
 */
final class RequestPool {
  private static final int MAX_REQUESTS = 16_384;
  private static final int MAX_BATCHES_OF_BYTES = 24;
  private static final int MAX_REQUESTS_PER_CLIENT = 256;
  private static final int MAX_BATCHES_OF_BYTES_PER_CLIENT = 4;

  /** A request with what the planner needs of it. */
  record Entry(Request request, Planner.Declared declared, boolean forwarded) {}

  /** Takes requests into a batch. */
  interface Taker {
    /**
     * Returns whether it took the entry. If not, the rest of that sender's queue keeps waiting too.
     */
    boolean offer(Entry entry);
  }

  /** What one sender has waiting, or being checked. */
  private static final class Account {
    final Deque<Entry> queue = new ArrayDeque<>();
    int requests;
    long bytes;
  }

  private final long maxBatchBytes;
  private final Map<Address, Account> forwarders = new LinkedHashMap<>();
  private final Map<Address, Account> clients = new LinkedHashMap<>();
  private final Map<Digest, Address> senders = new HashMap<>();
  private int clientRequests;
  private long clientBytes;

  RequestPool(Limits limits) {
    maxBatchBytes = limits.maxBatchBytes();
  }

  boolean isEmpty() {
    return senders.isEmpty();
  }

  @Nullable Address senderOf(Request request) {
    return senders.get(request.digest());
  }

  /**
   * Sets room aside before the signature is checked, so that checks under way are bounded too (S6).
   */
  boolean reserve(Address sender, Request request) {
    if (!hasRoomFor(sender)) {
      return false;
    }
    charge(sender, accounts(sender).computeIfAbsent(sender, unused -> new Account()), request, 1);
    return true;
  }

  /**
   * The last third is kept for clients with nothing waiting, so that a few cannot shut out the
   * rest.
   */
  boolean hasRoomFor(Address sender) {
    Account account = accounts(sender).get(sender);
    if (account != null
        && (account.bytes >= MAX_BATCHES_OF_BYTES_PER_CLIENT * maxBatchBytes
            || account.requests
                >= (isClient(sender) ? MAX_REQUESTS_PER_CLIENT : 2 * Watchdog.MAX_TIMED))) {
      return false;
    }
    int thirds = account == null ? 3 : 2;
    return !isClient(sender)
        || (clientRequests < MAX_REQUESTS * thirds / 3
            && clientBytes < MAX_BATCHES_OF_BYTES * maxBatchBytes * thirds / 3);
  }

  void release(Address sender, Request request) {
    Account account = requireNonNull(accounts(sender).get(sender));
    charge(sender, account, request, -1);
    if (account.requests == 0) {
      accounts(sender).remove(sender);
    }
  }

  /**
   * Queues a request for which room is reserved. If its client sent it too, it moves to the
   * forwarder's queue.
   */
  void add(Address sender, Request request, Planner.Declared declared) {
    Address earlier = senders.get(request.digest());
    if (earlier != null && (isClient(sender) || !isClient(earlier))) {
      release(sender, request);
      return;
    }
    if (earlier != null) {
      requireNonNull(clients.get(earlier))
          .queue
          .removeIf(entry -> entry.request().digest().equals(request.digest()));
      release(earlier, request);
    }
    senders.put(request.digest(), sender);
    requireNonNull(accounts(sender).get(sender))
        .queue
        .add(new Entry(request, declared, !isClient(sender)));
  }

  /**
   * Offers requests in their fair order, without removing any, until the taker wants no more from
   * anyone.
   */
  void offerTo(Taker taker) {
    for (Map<Address, Account> accounts : List.of(forwarders, clients)) {
      Deque<Iterator<Entry>> turns = new ArrayDeque<>();
      accounts.values().forEach(account -> turns.add(account.queue.iterator()));
      while (!turns.isEmpty()) {
        Iterator<Entry> queue = turns.remove();
        if (queue.hasNext() && taker.offer(queue.next())) {
          turns.add(queue);
        }
      }
    }
  }

  /** Removes a request if it waits here, and sends its sender to the back of the line. */
  void remove(Request request) {
    Address sender = senders.remove(request.digest());
    if (sender != null) {
      Account account = requireNonNull(accounts(sender).remove(sender));
      accounts(sender).put(sender, account);
      if (account.queue.element().request().digest().equals(request.digest())) {
        account.queue.remove();
      } else {
        account.queue.removeIf(entry -> entry.request().digest().equals(request.digest()));
      }
      release(sender, request);
    }
  }

  void clear() {
    List<Request> queued =
        Stream.of(forwarders, clients)
            .flatMap(accounts -> accounts.values().stream())
            .flatMap(account -> account.queue.stream())
            .map(Entry::request)
            .toList();
    queued.forEach(this::remove);
  }

  private void charge(Address sender, Account account, Request request, int sign) {
    account.requests += sign;
    account.bytes += (long) sign * request.bytes();
    if (isClient(sender)) {
      clientRequests += sign;
      clientBytes += (long) sign * request.bytes();
    }
  }

  private Map<Address, Account> accounts(Address sender) {
    return isClient(sender) ? clients : forwarders;
  }

  private static boolean isClient(Address sender) {
    return sender.kind() == Address.Kind.CLIENT;
  }
}
