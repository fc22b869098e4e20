package io.serverlessbft.core.shim;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Mailroom;
import io.serverlessbft.core.auth.Proofs;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.machine.Quotas;
import io.serverlessbft.core.wire.Request;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Consumer;

/** Lets requests into a node: cheap checks and quotas first, then the signature (S6). */
final class Door {
  /**
   * What the primary takes from each forwarder. The verifier and relaying backups together stay
   * below it.
   */
  static final int FORWARDED_WEIGHT_PER_SECOND = 20_000;

  private final Seat seat;
  private final RequestPool pool;
  private final Proposer proposer;
  private final Watchdog watchdog;
  private final Quotas<Address> forwarded;

  /** By signature too, or a forged copy could keep the real request out. */
  private final Set<Request> checking = new HashSet<>();

  Door(Seat seat, RequestPool pool, Proposer proposer, Watchdog watchdog) {
    this.seat = seat;
    this.pool = pool;
    this.proposer = proposer;
    this.watchdog = watchdog;
    this.forwarded =
        new Quotas<>(seat.effects, FORWARDED_WEIGHT_PER_SECOND, FORWARDED_WEIGHT_PER_SECOND);
  }

  void onSubmit(Address from, Credential credential, Request request) {
    if (!request.credential().equals(credential)) {
      seat.mailroom.block(from, credential, "another's request");
      return;
    }
    // The verifier gives these their final refusal when the client turns to it.
    boolean lapsed =
        seat.epoch.hasLapsed(credential, seat.effects.wallClock() - seat.epoch.clockTolerance());
    if (lapsed
        || proposer.isThrottled(request.client())
        || proposer.isApplied(request)
        || checking.contains(request)) {
      return;
    }
    if (seat.isPrimary()) {
      if (pool.senderOf(request) == null && !proposer.isInFlight(request)) {
        checkAndPool(Mailroom.partyOf(from), request);
      }
    } else if (watchdog.admitRelay(request)) {
      check(
          from,
          request,
          valid -> {
            if (valid && !proposer.isApplied(request)) {
              watchdog.relay(request);
            }
          });
    }
  }

  void onForward(Address from, Request request) {
    Address queuedBy = pool.senderOf(request);
    boolean alreadyAhead = queuedBy != null && queuedBy.kind() != Address.Kind.CLIENT;
    if (!seat.isPrimary()
        || alreadyAhead
        || proposer.isInFlight(request)
        || checking.contains(request)) {
      return;
    }
    if (pool.hasRoomFor(from) && forwarded.take(from, request.forwardingWeight())) {
      checkAndPool(from, request);
    } else {
      seat.effects.count(Event.MESSAGE_OVER_QUOTA);
    }
  }

  private void checkAndPool(Address sender, Request request) {
    if (!pool.reserve(sender, request)) {
      seat.effects.count(Event.MESSAGE_OVER_QUOTA);
      return;
    }
    check(
        sender,
        request,
        valid -> {
          if (valid) {
            proposer.enqueue(sender, request);
          } else {
            pool.release(sender, request);
          }
        });
  }

  private void check(Address sender, Request request, Consumer<Boolean> then) {
    checking.add(request);
    seat.effects.compute(
        () -> Proofs.isValid(seat.epoch, request),
        valid -> {
          checking.remove(request);
          // A client may have cut its request to the limits of an earlier epoch, which is no
          // offence.
          if (!valid
              && (sender.kind() != Address.Kind.CLIENT
                  || Proofs.fitsBatch(seat.epoch.limits(), request))) {
            seat.mailroom.block(sender, "an invalid request");
          }
          then.accept(valid);
        });
  }
}
