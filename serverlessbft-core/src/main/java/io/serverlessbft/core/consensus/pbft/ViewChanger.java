package io.serverlessbft.core.consensus.pbft;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.consensus.pbft.PbftMessage.NewView;
import io.serverlessbft.core.consensus.pbft.PbftMessage.ViewChange;
import io.serverlessbft.core.crypto.Digest;
import java.util.Comparator;
import java.util.List;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Takes one replica from leaving a view to holding the next one's new-view (V2, V3). */
final class ViewChanger {
  private final Consensus.Host host;
  private final Consensus.Committee committee;
  private final Supplier<List<SlotRecord>> promises;
  private final Consumer<SortedMap<Long, Digest>> onStart;

  /**
   * Each node's latest view-change, checked. One for a later view waits here until this node
   * follows.
   */
  private final SortedMap<Integer, ViewChange> received = new TreeMap<>();

  private @Nullable NewView newView;

  ViewChanger(
      Consensus.Host host,
      Supplier<List<SlotRecord>> promises,
      Consumer<SortedMap<Long, Digest>> onStart) {
    this.host = host;
    this.committee = host.committee();
    this.promises = promises;
    this.onStart = onStart;
  }

  /** Picks up in the host's view, which after a restart may have started already. */
  void resume(byte @Nullable [] journaled) {
    if (host.view() == 0) {
      onStart.accept(new TreeMap<>());
    } else if (journaled != null
        && PbftMessage.decode(journaled) instanceof NewView held
        && held.view() == host.view()) {
      start(held, requireNonNull(decide(held.viewChanges())));
    } else {
      leaveView();
    }
  }

  boolean isStarted() {
    return host.view() == 0 || (newView != null && newView.view() == host.view());
  }

  void leaveView() {
    ViewChange unsigned =
        new ViewChange(
            host.view(),
            host.self(),
            host.watermark(),
            Bytes.wrap(host.watermarkProof()),
            promises.get(),
            Bytes.EMPTY);
    ViewChange own = unsigned.signed(Bytes.wrap(host.sign(unsigned.statement())));
    received.put(host.self(), own);
    host.broadcast(own.toArray());
    advance();
  }

  void onViewChange(int sender, ViewChange message) {
    ViewChange earlier = received.get(sender);
    boolean stale = message.view() < host.view() || (message.view() == host.view() && isStarted());
    if (stale || (earlier != null && earlier.view() >= message.view())) {
      return;
    }
    if (message.node() != sender || !isValid(message)) {
      host.misbehaved(sender, "an invalid view-change");
      return;
    }
    received.put(sender, message);
    advance();
  }

  void onNewView(int sender, NewView message) {
    if (message.view() != host.view() || isStarted()) {
      return;
    }
    boolean valid =
        committee.verify(
                committee.primaryOf(message.view()),
                message.statement(),
                message.signature().shared())
            && message.viewChanges().stream()
                .allMatch(
                    each ->
                        each.view() == message.view()
                            && (each.equals(received.get(each.node())) || isValid(each)));
    SortedMap<Long, Digest> carried = valid ? decide(message.viewChanges()) : null;
    if (carried == null) {
      host.misbehaved(sender, "a false new-view");
      return;
    }
    host.journal(Consensus.Host.NO_SLOT, message.toArray());
    start(message, carried);
  }

  void resend(int peer, boolean peerStarted) {
    if (!isStarted()) {
      host.send(peer, requireNonNull(received.get(host.self())).toArray());
    } else if (!peerStarted && newView != null) {
      host.send(peer, newView.toArray());
    }
  }

  private void advance() {
    List<ViewChange> current =
        received.values().stream().filter(message -> message.view() == host.view()).toList();
    if (isStarted() || current.size() < Pbft.quorum(committee)) {
      return;
    }
    host.expectNewView();
    SortedMap<Long, Digest> carried =
        committee.primaryOf(host.view()) == host.self() ? decide(current) : null;
    if (carried != null) {
      NewView unsigned = new NewView(host.view(), current, Bytes.EMPTY);
      NewView message = unsigned.signed(Bytes.wrap(host.sign(unsigned.statement())));
      host.journal(Consensus.Host.NO_SLOT, message.toArray());
      host.broadcast(message.toArray());
      start(message, carried);
    }
  }

  private void start(NewView message, SortedMap<Long, Digest> carried) {
    // Fresh proposals must lie above the highest watermark in it, even if no slot is carried.
    message.viewChanges().stream()
        .max(Comparator.comparingLong(ViewChange::watermark))
        .ifPresent(highest -> host.learnWatermark(highest.watermarkProof().shared()));
    newView = message;
    onStart.accept(carried);
  }

  private @Nullable SortedMap<Long, Digest> decide(List<ViewChange> messages) {
    return CarryOver.decide(messages, committee, Digest.fromArray(host.emptyBatchDigest()));
  }

  private boolean isValid(ViewChange message) {
    byte[] statement = message.statement();
    // A new-view must be able to hold one from every node.
    return statement.length <= Transport.MAX_MESSAGE_BYTES / (committee.size() + 1)
        && message.slots().stream().allMatch(record -> isPossible(record, message))
        && committee.verify(message.node(), statement, message.signature().shared())
        && host.learnWatermark(message.watermarkProof().shared())
            .equals(OptionalLong.of(message.watermark()));
  }

  private boolean isPossible(SlotRecord record, ViewChange message) {
    Ballot prepared = record.prepared();
    return record.slot() > message.watermark()
        && record.slot() <= message.watermark() + host.window()
        && (prepared == null || prepared.view() < message.view())
        && record.prePrepared().stream().allMatch(ballot -> ballot.view() < message.view());
  }
}
