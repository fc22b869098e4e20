package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.VerifierMessage;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Gets the head's attempt spawned: by the primary, then by all nodes, and then calls time (S4). It
 * counts ticks, not the clock, so that a pause of the verifier is held against nobody.
 */
final class HeadWatch {
  private static final int TICKS_PER_TIMEOUT = 8;
  private static final int TICKS_PER_RESEND = 2;
  private static final int TICKS_UNTIL_SLOW = 2;

  private enum Stage {
    UNASKED,
    PRIMARY_ASKED,
    ALL_ASKED
  }

  /** The watch over one attempt. */
  private static final class Watch {
    final OpenSlot slot;
    final Attempt attempt;
    final long view;
    final BitSet asked = new BitSet();
    final BitSet spawned = new BitSet();
    Stage stage = Stage.UNASKED;
    VerifierMessage.@Nullable SpawnOrder order;
    long quietMillis;
    int ticks;
    boolean wasSilent;

    Watch(OpenSlot slot, long view) {
      this.slot = slot;
      this.attempt = slot.attempt;
      this.view = view;
    }

    boolean isOn() {
      return slot.attempt == attempt && slot.needsReports();
    }
  }

  private final Post post;
  private final OpenSlots slots;
  private final Resolver resolver;
  private final Blame blame;
  private final long timeout;
  private @Nullable Watch watch;

  HeadWatch(Post post, OpenSlots slots, Resolver resolver, Blame blame) {
    this.post = post;
    this.slots = slots;
    this.resolver = resolver;
    this.blame = blame;
    this.timeout = post.epoch.executorTimeout();
  }

  void start() {
    post.effects.every(timeout / TICKS_PER_TIMEOUT, this::tick);
  }

  void settle() {
    if (watch != null && !watch.isOn()) {
      if (watch.wasSilent && watch.slot.attempt == watch.attempt && watch.slot.isResolved()) {
        blame.onRanAfterReminder(watch.attempt, watch.view);
      }
      watch = null;
    }
    OpenSlot head = watch == null ? slots.head() : null;
    if (head != null && head.needsReports()) {
      watch = new Watch(head, post.view());
      if (head.attempt.rerun != null) {
        ask(watch, head.attempt.isProbe ? Stage.ALL_ASKED : Stage.PRIMARY_ASKED, false);
      }
    }
  }

  void onSpawned(int node, long order) {
    if (watch != null && watch.order != null && watch.order.number() == order) {
      watch.spawned.set(node);
    }
  }

  private void tick() {
    Watch current = watch;
    if (current == null || !current.isOn() || post.store.queue.failure().isPresent()) {
      return;
    }
    if (++current.ticks % TICKS_PER_RESEND == 0) {
      send(current);
    }
    if (current.stage == Stage.UNASKED && current.ticks == TICKS_UNTIL_SLOW) {
      resolver.onSlow(current.slot);
    }
    // Faulty zones can show life for ever, and faulty nodes claim to have spawned: only e+1 and f+1
    // of them prove anything.
    int working = current.attempt.zonesWorkingSince(post.now() - timeout / 2);
    boolean spawned =
        current.stage != Stage.ALL_ASKED || current.spawned.cardinality() > post.epoch.faults();
    current.quietMillis =
        working >= post.epoch.matchSize() || !spawned
            ? 0
            : current.quietMillis + timeout / TICKS_PER_TIMEOUT;
    if (current.quietMillis >= timeout + (working > 0 ? 2 * current.attempt.workMillis() : 0)) {
      escalate(current);
    }
  }

  private void escalate(Watch current) {
    if (current.stage == Stage.ALL_ASKED) {
      blame.pardon();
      resolver.onDeadline(current.slot);
      return;
    }
    current.wasSilent |= current.attempt.zonesHeard() < post.epoch.matchSize();
    boolean first = current.stage == Stage.UNASKED;
    if (first && !post.epoch.description().decentralizedSpawning()) {
      post.effects.log(
          Event.PRIMARY_REMINDED,
          "slot "
              + current.slot.number
              + " lacks reports, so "
              + post.epoch.primary(post.view())
              + " is asked to spawn it again");
      ask(current, Stage.PRIMARY_ASKED, true);
    } else {
      post.effects.log(
          Event.BACKUPS_ASKED,
          "slot " + current.slot.number + " lacks reports, so all nodes are asked to spawn it");
      ask(current, Stage.ALL_ASKED, first);
    }
  }

  private void ask(Watch current, Stage stage, boolean afterSilence) {
    current.stage = stage;
    current.quietMillis = 0;
    current.ticks = 0;
    current.order =
        new VerifierMessage.SpawnOrder(
            post.nextNumber(),
            current.slot.certified,
            current.slot.batch(),
            current.attempt.rerun,
            afterSilence);
    current.asked.clear();
    current.spawned.clear();
    if (stage == Stage.ALL_ASKED) {
      current.asked.set(0, post.epoch.size());
    } else {
      current.asked.set(post.epoch.primaryOf(post.view()));
    }
    current.asked.stream().forEach(current.attempt::onOrdered);
    send(current);
  }

  private void send(Watch current) {
    List<Address> unanswered =
        current.asked.stream()
            .filter(node -> !current.spawned.get(node))
            .mapToObj(post.epoch.nodes()::get)
            .toList();
    if (current.order != null && !unanswered.isEmpty()) {
      post.mailroom.send(unanswered, current.order);
    }
  }
}
