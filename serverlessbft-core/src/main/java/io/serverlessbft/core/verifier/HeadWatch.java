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
    Watch now = watch;
    if (now == null || !now.isOn() || post.store.queue.failure().isPresent()) {
      return;
    }
    if (++now.ticks % TICKS_PER_RESEND == 0) {
      send(now);
    }
    if (now.stage == Stage.UNASKED && now.ticks == TICKS_UNTIL_SLOW) {
      resolver.onSlow(now.slot);
    }
    // Faulty zones can show life for ever, and faulty nodes claim to have spawned: only e+1 and f+1
    // of them prove anything.
    int working = now.attempt.zonesWorkingSince(post.now() - timeout / 2);
    boolean spawned =
        now.stage != Stage.ALL_ASKED || now.spawned.cardinality() > post.epoch.faults();
    now.quietMillis =
        working >= post.epoch.matchSize() || !spawned
            ? 0
            : now.quietMillis + timeout / TICKS_PER_TIMEOUT;
    if (now.quietMillis >= timeout + (working > 0 ? 2 * now.attempt.workMillis() : 0)) {
      escalate(now);
    }
  }

  private void escalate(Watch now) {
    if (now.stage == Stage.ALL_ASKED) {
      blame.pardon();
      resolver.onDeadline(now.slot);
      return;
    }
    now.wasSilent |= now.attempt.zonesHeard() < post.epoch.matchSize();
    boolean first = now.stage == Stage.UNASKED;
    if (first && !post.epoch.description().decentralizedSpawning()) {
      post.effects.log(
          Event.PRIMARY_REMINDED,
          "slot "
              + now.slot.number
              + " lacks reports, so "
              + post.epoch.primary(post.view())
              + " is asked to spawn it again");
      ask(now, Stage.PRIMARY_ASKED, true);
    } else {
      post.effects.log(
          Event.BACKUPS_ASKED,
          "slot " + now.slot.number + " lacks reports, so all nodes are asked to spawn it");
      ask(now, Stage.ALL_ASKED, first);
    }
  }

  private void ask(Watch now, Stage stage, boolean afterSilence) {
    now.stage = stage;
    now.quietMillis = 0;
    now.ticks = 0;
    now.order =
        new VerifierMessage.SpawnOrder(
            post.nextNumber(),
            now.slot.certified,
            now.slot.batch(),
            now.attempt.rerun,
            afterSilence);
    now.asked.clear();
    now.spawned.clear();
    if (stage == Stage.ALL_ASKED) {
      now.asked.set(0, post.epoch.size());
    } else {
      now.asked.set(post.epoch.primaryOf(post.view()));
    }
    now.asked.stream().forEach(now.attempt::onOrdered);
    send(now);
  }

  private void send(Watch now) {
    List<Address> unanswered =
        now.asked.stream()
            .filter(node -> !now.spawned.get(node))
            .mapToObj(post.epoch.nodes()::get)
            .toList();
    if (now.order != null && !unanswered.isEmpty()) {
      post.mailroom.send(unanswered, now.order);
    }
  }
}
