package io.serverlessbft.core.client;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.TransactionException.Reason;
import io.serverlessbft.core.wire.Outcome;
import org.jspecify.annotations.Nullable;

/**
 * A call or a question, from its start to its one end. Once it has ended, the machine no longer
 * changes it.
 */
public abstract sealed class Operation permits PendingCall, PendingQuestion {
  private final long timeoutMillis;
  private Runnable delivery = () -> {};
  private boolean runsCallbacks;
  private @Nullable Outcome outcome;
  private @Nullable Reason reason;
  private String cause = "";

  /** On the machine's clock. */
  long deadline;

  Operation(long timeoutMillis) {
    this.timeoutMillis = timeoutMillis;
  }

  public long timeoutMillis() {
    return timeoutMillis;
  }

  /** Returns about how much memory its user's data takes. */
  public abstract int bytes();

  public boolean hasEnded() {
    return outcome != null || reason != null;
  }

  /** Returns what the verifier said last and for good, or null if the client gave up first. */
  public @Nullable Outcome outcome() {
    return outcome;
  }

  /** Returns whether {@link #deliver} may run the application's code, which may block. */
  public boolean runsCallbacks() {
    return runsCallbacks;
  }

  /** Tells the caller of the end. */
  public void deliver() {
    delivery.run();
  }

  /** Ends an operation that the machine never got. */
  public void turnAway(Reason reason, String cause) {
    giveUp(reason, cause);
  }

  void deliverBy(Runnable delivery, boolean runsCallbacks) {
    this.delivery = delivery;
    this.runsCallbacks = runsCallbacks;
  }

  void finish(Outcome outcome) {
    checkState(!hasEnded(), "an operation ends once");
    this.outcome = outcome;
  }

  void giveUp(Reason reason, String cause) {
    checkState(!hasEnded(), "an operation ends once");
    this.reason = reason;
    this.cause = cause;
  }

  Reason reason() {
    return requireNonNull(reason);
  }

  String cause() {
    return cause;
  }
}
