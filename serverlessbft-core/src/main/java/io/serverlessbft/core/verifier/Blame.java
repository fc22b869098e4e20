package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.VerifierMessage;
import io.serverlessbft.core.wire.ViewProof;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Decides when the primary is replaced for not spawning (S4). Only a slot that was silent and then
 * ran is evidence: slow work and a dead cloud are not its fault.
 */
final class Blame {
  private static final int MAX_REMINDERS = 4;
  private static final int TIMEOUTS_REMEMBERED = 20;

  private final Post post;
  private final Deque<Long> reminders = new ArrayDeque<>();
  private long remindedView;
  private @Nullable ViewProof replace;

  Blame(Post post) {
    this.post = post;
  }

  void onRanAfterReminder(Attempt attempt, long view) {
    if (post.epoch.description().decentralizedSpawning()) {
      return;
    }
    // The primary's executors may be just behind those that matched.
    post.effects.after(
        post.epoch.executorTimeout() / 2,
        () -> {
          if (post.view() == view) {
            judge(attempt, view);
          }
        });
  }

  /**
   * Forgets the reminders, when something other than the primary turns out to silence executors.
   */
  void pardon() {
    reminders.clear();
  }

  private void judge(Attempt attempt, long view) {
    int primary = post.epoch.primaryOf(view);
    if (view != remindedView) {
      reminders.clear();
      remindedView = view;
    }
    reminders.removeIf(
        time -> time < post.now() - TIMEOUTS_REMEMBERED * post.epoch.executorTimeout());
    reminders.add(post.now());
    if (attempt.zonesSpawnedBy(node -> node == primary) < post.epoch.matchSize()
        && attempt.zonesSpawnedBy(node -> node != primary) >= post.epoch.matchSize()) {
      replace(view, "zones answered the backups' spawns, but not its own");
    } else if (reminders.size() >= MAX_REMINDERS) {
      replace(view, reminders.size() + " slots ran only after a reminder");
    }
  }

  private void replace(long view, String why) {
    if (replace != null && replace.endedView() >= view) {
      return;
    }
    Address primary = post.epoch.primary(view);
    post.effects.log(
        Event.PRIMARY_REPLACED, "replaces " + primary + ", primary of view " + view + ": " + why);
    post.ledger().add(primary, Ledger.Item.TIMES_REPLACED, 1);
    replace =
        new ViewProof(view, List.of(), post.keyring.sign(Purpose.REPLACE, ViewProof.content(view)));
    post.tellNodes(new VerifierMessage.Replace(replace));
  }

  /** Tells a node again if it has missed the Replace. */
  void onCheckpoint(Address node, long view) {
    if (replace != null && view <= replace.endedView()) {
      post.mailroom.send(node, new VerifierMessage.Replace(replace));
    }
  }
}
