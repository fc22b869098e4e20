package io.serverlessbft.core.shim;

import io.serverlessbft.core.auth.Proofs;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.NodeMessage;
import io.serverlessbft.core.wire.NodeMessage.Complaint;
import io.serverlessbft.core.wire.ViewProof;
import java.util.BitSet;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** Decides when a node leaves its view (V1), and how patient it is (V5). */
final class Pacemaker {
  private static final int MAX_DOUBLINGS = 4;

  private final Seat seat;
  private final Runnable onViewLeft;

  /** Each node's latest complaint, checked. */
  private final SortedMap<Integer, Complaint> complaints = new TreeMap<>();

  private final BitSet checking = new BitSet();
  private int doublings;
  private long calmSince;
  private long complainedAt = Slot.NEVER;

  Pacemaker(Seat seat, Runnable onViewLeft) {
    this.seat = seat;
    this.onViewLeft = onViewLeft;
    this.calmSince = seat.now();
  }

  /** Stretches a timeout by the views that have failed lately. */
  long patience(long timeout) {
    return timeout << doublings;
  }

  void onProgress() {
    if (doublings > 0 && seat.now() - calmSince > patience(seat.epoch.shimTimeout())) {
      doublings--;
      calmSince = seat.now();
      seat.effects.count(Event.TIMEOUT_DECAYED);
    }
  }

  /** Complains of the primary, again if the cause lasts. The node goes on working in the view. */
  void complain(Supplier<String> why) {
    Complaint own = complaints.get(seat.self);
    if (own == null || own.view() != seat.view()) {
      seat.effects.log(
          Event.COMPLAINED,
          "complains of "
              + seat.epoch.primary(seat.view())
              + ", primary of view "
              + seat.view()
              + ": "
              + why.get());
      own =
          new Complaint(
              seat.view(),
              seat.self,
              seat.keyring.sign(Purpose.COMPLAINT, ViewProof.content(seat.view())));
    } else if (seat.now() - complainedAt < seat.checkpointPeriod()) {
      return;
    }
    complainedAt = seat.now();
    seat.send(seat.peers, own);
    count(own);
  }

  void onComplaint(int sender, Complaint complaint) {
    Complaint earlier = complaints.get(sender);
    // One for a later view is sent again once we are there; keeping it would let a node make us
    // check without end.
    if (complaint.view() == seat.view() && (earlier == null || earlier.view() < complaint.view())) {
      checkOnce(
          sender,
          "a forged complaint",
          () -> complaint.node() == sender && Proofs.isValid(seat.epoch, complaint),
          () -> count(complaint));
    }
  }

  void onLeave(int sender, ViewProof proof) {
    if (proof.endedView() >= seat.view()) {
      // Checked here and now, as the sender's view-change or new-view follows right behind it.
      if (Proofs.isValid(seat.epoch, proof)) {
        leave(proof);
      } else {
        seat.block(sender, "a false proof that a view is over");
      }
    }
  }

  void leave(ViewProof proof) {
    if (proof.endedView() < seat.view()) {
      return;
    }
    String why =
        proof.complaints().isEmpty()
            ? "the verifier replaced it for not spawning executors"
            : proof.complaints().stream()
                .map(complaint -> seat.epoch.nodes().get(complaint.node()).name())
                .collect(Collectors.joining(", ", "", " complained of it"));
    seat.effects.log(
        Event.VIEW_LEFT,
        "leaves view "
            + proof.endedView()
            + " of primary "
            + seat.epoch.primary(proof.endedView())
            + ": "
            + why);
    seat.journal.record(new JournalEntry.ViewEnded(proof));
    doublings = Math.min(doublings + 1, MAX_DOUBLINGS);
    calmSince = seat.now();
    seat.send(seat.peers, new NodeMessage.Leave(proof));
    onViewLeft.run();
  }

  private void count(Complaint complaint) {
    complaints.put(complaint.node(), complaint);
    List<Complaint> current =
        complaints.values().stream().filter(each -> each.view() == seat.view()).toList();
    if (current.size() > seat.epoch.faults()) {
      leave(new ViewProof(seat.view(), current, Bytes.EMPTY));
    }
  }

  private void checkOnce(int sender, String falsehood, BooleanSupplier check, Runnable ifValid) {
    if (!checking.get(sender)) {
      checking.set(sender);
      seat.check(
          sender,
          falsehood,
          check,
          valid -> {
            checking.clear(sender);
            if (valid) {
              ifValid.run();
            }
          });
    }
  }
}
