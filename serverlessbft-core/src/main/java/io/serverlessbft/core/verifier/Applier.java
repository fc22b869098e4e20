package io.serverlessbft.core.verifier;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.Page;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.VerifierMessage;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * Makes the verifier's commits, one round at a time: all resolved slots from the head on, and the
 * chores that have gathered.
 */
final class Applier {
  private static final int MAX_TRANSACTIONS_PER_ROUND = 16_000;
  private static final long MAX_REPORT_BYTES_PER_ROUND = 16 << 20;
  private static final int MAX_TURNED_AWAY = 64;
  private static final long CONTENTION_LASTS_MILLIS = 1000;

  /** What the rest of the verifier does about a round. */
  interface Listener {
    /** Returns whether the head is rerun for these clients, in place of being applied (C4). */
    boolean rerunsFor(Set<String> insisting);

    long backOffMillis();

    void onDurable(Round round, List<OpenSlot> applied, Set<String> admitted);
  }

  private record Loaded(Records records, WorkingSet.Fetched tables, Optional<Page> expired) {}

  private final Post post;
  private final Store store;
  private final OpenSlots slots;
  private final Listener listener;
  private final ExpiryIndex expiries = new ExpiryIndex();
  private final Map<String, Long> toAdmit = new TreeMap<>();
  private final Map<Digest, Request> toTurnAway = new LinkedHashMap<>();
  private boolean commitWanted;
  private boolean busy;
  private long contendedUntil = Long.MIN_VALUE;

  Applier(Post post, OpenSlots slots, Listener listener) {
    this.post = post;
    this.store = post.store;
    this.slots = slots;
    this.listener = listener;
  }

  void admit(String node, long journalId) {
    toAdmit.putIfAbsent(node, journalId);
  }

  void turnAway(Request request) {
    if (toTurnAway.size() < MAX_TURNED_AWAY) {
      toTurnAway.put(request.digest(), request);
    }
  }

  /** Has the time floor rise to the present. */
  void raiseTimeFloor() {
    commitWanted = true;
  }

  /** Stores what no slot has taken along. */
  void tidyUp() {
    commitWanted |= !store.isLedgerStored() || isForgettingDue();
  }

  private boolean isForgettingDue() {
    return expiries.isDue(store.time(), post.epoch.retention());
  }

  void settle() {
    if (!busy
        && (commitWanted
            || !toAdmit.isEmpty()
            || !toTurnAway.isEmpty()
            || slots.isResolved(post.head()))) {
      busy = true;
      store.queue.addFirst(post.effects.guard(this::load)::run);
    }
  }

  /**
   * A slot with insisting transactions only ever starts a round, so that a rerun throws nothing
   * else away.
   */
  private List<OpenSlot> nextSlots() {
    List<OpenSlot> next = new ArrayList<>();
    long transactions = 0;
    long bytes = 0;
    for (long number = post.head();
        slots.isResolved(number)
            && transactions < MAX_TRANSACTIONS_PER_ROUND
            && bytes < MAX_REPORT_BYTES_PER_ROUND;
        number++) {
      OpenSlot slot = requireNonNull(slots.find(number));
      if (!next.isEmpty() && slot.jobs().stream().anyMatch(job -> job.call().insists())) {
        break;
      }
      next.add(slot);
      transactions += slot.runs().size();
      bytes += slot.attempt.tally.heldBytes() + slot.decodedBytes();
    }
    return next;
  }

  private void load() {
    List<OpenSlot> next = nextSlots();
    List<Request> turnedAway = List.copyOf(toTurnAway.values());
    Records.Wanted wanted = new Records.Wanted();
    next.forEach(wanted::add);
    turnedAway.forEach(wanted::add);
    ValueSizes sizes = store.state().sizes;
    WorkingSet tables = new WorkingSet(next, store.cache);
    StorageWork<WorkingSet.Fetched> rest = tables.fetchRest(sizes);
    StorageWork<Page> expired = isForgettingDue() ? expiries.earliestEntries(sizes) : null;
    store.queue.run(
        session ->
            new Loaded(
                wanted.fetch(session, sizes),
                rest.run(session),
                expired == null ? Optional.empty() : Optional.of(expired.run(session))),
        post.effects.<Loaded>guard(
            loaded -> {
              tables.fill(loaded.tables());
              decide(next, turnedAway, tables, loaded);
            }));
  }

  private void decide(
      List<OpenSlot> next, List<Request> turnedAway, WorkingSet tables, Loaded loaded) {
    Round round =
        new Round(
            post.epoch,
            store.begin(),
            loaded.records(),
            tables,
            post.now() < contendedUntil ? store.oldValues : null,
            listener.backOffMillis());
    for (OpenSlot slot : next) {
      round.apply(slot);
      if (slot.number == post.head()
          && !round.insisting.isEmpty()
          && listener.rerunsFor(round.insisting)) {
        busy = false;
        return;
      }
    }
    for (Request request : turnedAway) {
      toTurnAway.remove(request.digest());
      round.turnAway(request);
    }
    if (VerifierMessage.Applied.showsContention(round.transactions, round.contended)) {
      contendedUntil = post.now() + CONTENTION_LASTS_MILLIS;
    }
    commitWanted = false;
    if (loaded.expired().isPresent()
        && expiries.forget(loaded.expired().get(), post.epoch.retention(), round.commit)) {
      round.events.add(Event.RECORDS_FORGOTTEN);
      commitWanted = isForgettingDue();
    }
    Set<String> admitted = new TreeSet<>(toAdmit.keySet());
    toAdmit.forEach(round.commit.state.admitted::putIfAbsent);
    toAdmit.clear();
    next.forEach(slot -> slot.credit(post));
    Commit commit = round.finish(expiries);
    store.queue.addFirst(
        () ->
            store.commit(
                commit,
                post.epoch.window(),
                post.effects.guard(
                    () -> {
                      busy = false;
                      listener.onDurable(round, next, admitted);
                    })));
  }
}
