package io.serverlessbft.core.verifier;

import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.auth.Keyring;
import io.serverlessbft.core.auth.Mailroom;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.machine.Scope;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.core.wire.VerifierMessage;
import io.serverlessbft.core.wire.Watermark;
import org.jspecify.annotations.Nullable;

/** The verifier's place in one epoch: its keys, its store, and its ways to the others. */
final class Post {
  final Epoch epoch;
  final Keyring keyring;
  final Mailroom mailroom;
  final Scope effects;
  final Store store;

  private long view;
  private long viewBefore;
  private long raisedAt;
  private long numbersDrawn;
  private @Nullable Watermark signed;

  Post(Keyring keyring, Mailroom mailroom, Scope effects, Store store) {
    this.epoch = keyring.epoch();
    this.keyring = keyring;
    this.mailroom = mailroom;
    this.effects = effects;
    this.store = store;
  }

  long now() {
    return effects.now();
  }

  long watermark() {
    return store.state().watermark;
  }

  long head() {
    return watermark() + 1;
  }

  Ledger ledger() {
    return store.state().ledger;
  }

  /** Returns the highest view that an honest node is known to have reached. */
  long view() {
    return view;
  }

  /** Returns the earliest view whose primary's spawns may still be on their way. */
  long recentView() {
    return view > 0 && now() - raisedAt < epoch.executorTimeout() ? viewBefore : view;
  }

  void raiseView(long to) {
    viewBefore = recentView();
    view = to;
    raisedAt = now();
  }

  Watermark signedWatermark() {
    StoredState state = store.state();
    if (signed == null || signed.slot() != state.watermark) {
      signed =
          new Watermark(
              state.history,
              state.watermark,
              keyring.sign(Purpose.WATERMARK, Watermark.content(state.history, state.watermark)));
    }
    return signed;
  }

  VerifierMessage.Welcome welcome() {
    return new VerifierMessage.Welcome(store.time(), view);
  }

  /**
   * Returns a number for an attempt or an order. In one epoch they rise, even across restarts (R6).
   */
  long nextNumber() {
    return (store.state().incarnation << Integer.SIZE) + ++numbersDrawn;
  }

  void tellNodes(Message message) {
    mailroom.send(epoch.nodes(), message);
  }
}
