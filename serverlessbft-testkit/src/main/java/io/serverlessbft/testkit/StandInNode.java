package io.serverlessbft.testkit;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.testkit.ConsensusRun.Decision;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.LongPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A node in a consensus test. It does around the replica what a real one does: it proposes,
 * journals, fetches batches, compares notes with its peers and complains.
 */
final class StandInNode {
  private static final int CHECKPOINT_MILLIS = 100;
  private static final int TIMEOUT_MILLIS = 1500;

  private record Checkpoint(
      StandInNode from,
      long view,
      boolean started,
      long watermark,
      Set<Long> proposed,
      Set<Long> committed) {}

  final int number;
  final StandInJournal journal = new StandInJournal();
  private final ConsensusRun run;
  private final NavigableMap<Long, String> proposed = new TreeMap<>();
  private final NavigableMap<Long, Decision> committed = new TreeMap<>();
  private final Map<Long, Long> changedAt = new HashMap<>();
  private final Set<String> fetched = new HashSet<>();
  private Consensus.@Nullable Replica replica;
  private int life;
  private boolean up;
  private boolean started;
  private long lastCarried;
  private long waitingSince = -1;

  StandInNode(ConsensusRun run, int number) {
    this.run = run;
    this.number = number;
  }

  StandInJournal.State state() {
    return journal.live;
  }

  boolean isUp() {
    return up;
  }

  boolean hasStarted(long view) {
    return up && started && state().view >= view;
  }

  boolean isCommitted(long slot) {
    return slot <= state().watermark || committed.containsKey(slot);
  }

  boolean holds(String digest) {
    return digest.equals(ConsensusRun.EMPTY_BATCH)
        || state().batches.contains(digest)
        || fetched.contains(digest);
  }

  boolean canSpawn(long slot) {
    Decision decision = committed.get(slot);
    return up && decision != null && holds(decision.digest());
  }

  void start() {
    up = true;
    proposed.putAll(state().proposals.tailMap(state().watermark, false));
    SortedMap<Long, String> journaled = new TreeMap<>(proposed);
    act(
        () -> {
          replica = run.protocol.start(new StandInHost(run, this));
          journaled.forEach(
              (slot, digest) -> {
                if (started && isInWindow(slot)) {
                  replica().onProposal(slot, HexFormat.of().parseHex(digest));
                }
              });
        });
    after(1 + run.random.nextInt(CHECKPOINT_MILLIS), this::tick);
  }

  void crash() {
    life++;
    up = false;
    started = false;
    replica = null;
    waitingSince = -1;
    journal.crash(run.random);
    proposed.clear();
    committed.clear();
    changedAt.clear();
    fetched.clear();
  }

  /** Handles one event, if the node is up. */
  void act(Runnable event) {
    if (up) {
      try {
        event.run();
        proposeWhatIsDue();
      } catch (RuntimeException e) {
        throw new AssertionError(
            run.describe("a replica throws nothing, whatever it is sent", this + " threw " + e), e);
      }
    }
  }

  void after(long millis, Runnable event) {
    int now = life;
    run.after(
        millis,
        () -> {
          if (life == now) {
            act(event);
          }
        });
  }

  Consensus.Replica replica() {
    return requireNonNull(replica);
  }

  void record(Consumer<StandInJournal.State> entry) {
    if (journal.record(entry)) {
      after(1 + run.random.nextInt(4), journal::sync);
    }
  }

  private void send(int to, Consumer<StandInNode> message) {
    journal.whenDurable(() -> run.send(this, to, message));
  }

  private void broadcast(Consumer<StandInNode> message) {
    IntStream.range(0, run.committee.size())
        .filter(to -> to != number)
        .forEach(to -> send(to, message));
  }

  private boolean isInWindow(long slot) {
    return slot > state().watermark && slot <= state().watermark + ConsensusRun.WINDOW;
  }

  private boolean isPrimary() {
    return run.committee.primaryOf(state().view) == number;
  }

  private void proposeWhatIsDue() {
    while (started && isPrimary()) {
      long slot =
          1
              + Math.max(
                  state().watermark,
                  Math.max(
                      proposed.isEmpty() ? 0 : proposed.lastKey(),
                      committed.isEmpty() ? 0 : committed.lastKey()));
      if (slot > run.wantedSlots || !isInWindow(slot)) {
        return;
      }
      long view = state().view;
      String digest = run.newBatch(slot);
      accept(slot, digest, () -> broadcast(peer -> peer.onProposal(view, slot, digest)));
    }
  }

  private void onProposal(long view, long slot, String digest) {
    if (view == state().view
        && started
        && isInWindow(slot)
        && slot > lastCarried
        && !proposed.containsKey(slot)) {
      accept(slot, digest, () -> {});
    }
  }

  private void accept(long slot, String digest, Runnable onceJournaled) {
    record(
        state -> {
          state.proposals.put(slot, digest);
          state.batches.add(digest);
        });
    onceJournaled.run();
    proposed.put(slot, digest);
    changedAt.put(slot, run.now());
    replica().onProposal(slot, HexFormat.of().parseHex(digest));
  }

  void whenHolding(long view, long slot, Runnable action) {
    String digest = proposed.get(slot);
    if (view != state().view || digest == null) {
      return;
    }
    if (holds(digest)) {
      record(state -> state.batches.add(digest));
      action.run();
    } else {
      after(CHECKPOINT_MILLIS / 4, () -> whenHolding(view, slot, action));
    }
  }

  void commit(Decision decision) {
    if (!isCommitted(decision.slot())) {
      committed.put(decision.slot(), decision);
      changedAt.put(decision.slot(), run.now());
      waitingSince = started ? run.now() : waitingSince;
      journal.whenDurable(() -> run.onDecision(this, decision));
    }
  }

  void raiseWatermark(long slot) {
    if (slot > state().watermark) {
      journal.recordLazily(state -> state.watermark = slot);
      proposed.headMap(slot, true).clear();
      committed.headMap(slot, true).clear();
      waitingSince = started ? run.now() : waitingSince;
      if (replica != null) {
        replica.onWatermark();
      }
    }
  }

  void leaveFor(long view) {
    if (view > state().view) {
      record(
          state -> {
            state.view = view;
            state.proposals.clear();
          });
      started = false;
      waitingSince = -1;
      proposed.clear();
      broadcast(peer -> peer.leaveFor(view));
      replica().onViewChange();
    }
  }

  void expectNewView() {
    waitingSince = waitingSince < 0 ? run.now() : waitingSince;
  }

  void startView(SortedMap<Long, String> carried) {
    run.check(
        !started, "a view starts once", () -> this + " started view " + state().view + " again");
    run.onViewStarted(this, carried);
    started = true;
    waitingSince = run.now();
    lastCarried = carried.isEmpty() ? 0 : carried.lastKey();
    proposed.putAll(carried);
    carried.keySet().forEach(slot -> changedAt.put(slot, run.now()));
  }

  private void tick() {
    after(CHECKPOINT_MILLIS, this::tick);
    Checkpoint checkpoint =
        new Checkpoint(
            this,
            state().view,
            started,
            state().watermark,
            Set.copyOf(proposed.keySet()),
            Set.copyOf(committed.keySet()));
    broadcast(peer -> peer.onCheckpoint(checkpoint));
    Stream.concat(proposed.values().stream(), committed.values().stream().map(Decision::digest))
        .filter(digest -> !holds(digest))
        .forEach(
            digest ->
                broadcast(
                    peer -> {
                      if (peer.holds(digest)) {
                        peer.send(number, asker -> asker.fetched.add(digest));
                      }
                    }));
    boolean idle =
        started
            && LongStream.rangeClosed(
                    state().watermark + 1,
                    Math.min(run.wantedSlots, state().watermark + ConsensusRun.WINDOW))
                .allMatch(this::isCommitted);
    if (idle) {
      waitingSince = run.now();
    } else if (waitingSince >= 0 && run.now() - waitingSince > TIMEOUT_MILLIS) {
      run.onComplaint(this);
    }
  }

  private void onCheckpoint(Checkpoint theirs) {
    int peer = theirs.from().number;
    long view = state().view;
    long watermark = state().watermark;
    LongPredicate overdue =
        slot ->
            slot > theirs.watermark()
                && !theirs.committed().contains(slot)
                && (proposed.containsKey(slot) || committed.containsKey(slot))
                && changedAt.getOrDefault(slot, 0L) < run.now() - CHECKPOINT_MILLIS / 2;
    List<Decision> lacking =
        committed.values().stream().filter(decision -> overdue.test(decision.slot())).toList();
    if (theirs.watermark() < watermark || !lacking.isEmpty()) {
      send(
          peer,
          node -> {
            node.raiseWatermark(watermark);
            lacking.stream()
                .filter(decision -> node.isInWindow(decision.slot()) && run.certifies(decision))
                .forEach(node::commit);
          });
    }
    if (theirs.view() < view) {
      send(peer, node -> node.leaveFor(view));
      replica().resend(peer, false, slot -> false);
    } else if (theirs.view() == view) {
      if (isPrimary() && theirs.started()) {
        state()
            .proposals
            .forEach(
                (slot, digest) -> {
                  if (overdue.test(slot)
                      && !isCommitted(slot)
                      && !theirs.proposed().contains(slot)) {
                    send(peer, node -> node.onProposal(view, slot, digest));
                  }
                });
      }
      replica().resend(peer, theirs.started(), overdue);
    }
  }

  @Override
  public String toString() {
    return "node " + number;
  }
}
