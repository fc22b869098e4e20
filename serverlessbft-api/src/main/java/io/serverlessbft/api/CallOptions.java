package io.serverlessbft.api;

import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Settings for one call. Instances are immutable. */
public final class CallOptions {
  /** The client's own deadline, no idempotency key, and conflicts retried. */
  public static final CallOptions DEFAULT = new CallOptions(null, null, true);

  private static final int MAX_KEY_LENGTH = 256;

  private final @Nullable Duration deadline;
  private final @Nullable String idempotencyKey;
  private final boolean retriesConflicts;

  private CallOptions(
      @Nullable Duration deadline, @Nullable String idempotencyKey, boolean retriesConflicts) {
    this.deadline = deadline;
    this.idempotencyKey = idempotencyKey;
    this.retriesConflicts = retriesConflicts;
  }

  /** Returns a copy that stops waiting for the outcome this long after the call is made. */
  public CallOptions withDeadline(Duration deadline) {
    if (deadline.isNegative() || deadline.isZero()) {
      throw new IllegalArgumentException("a deadline must be positive, not " + deadline);
    }
    return new CallOptions(deadline, idempotencyKey, retriesConflicts);
  }

  /**
   * Returns a copy with an idempotency key of 1 to 256 characters. Once a call with this key has
   * been applied or rejected, every later call of the same client with it, from any session, gets
   * that first outcome and applies nothing, for as long as the cluster's retention.
   */
  public CallOptions withIdempotencyKey(String key) {
    if (key.isEmpty() || key.length() > MAX_KEY_LENGTH) {
      throw new IllegalArgumentException(
          "an idempotency key has 1 to " + MAX_KEY_LENGTH + " characters, not " + key.length());
    }
    return new CallOptions(deadline, key, retriesConflicts);
  }

  /** Returns a copy that fails on a conflict, in place of sending the transaction again. */
  public CallOptions withoutRetries() {
    return new CallOptions(deadline, idempotencyKey, false);
  }

  /** Returns the deadline, or empty for the client's own. */
  public Optional<Duration> deadline() {
    return Optional.ofNullable(deadline);
  }

  /** Returns the idempotency key, if there is one. */
  public Optional<String> idempotencyKey() {
    return Optional.ofNullable(idempotencyKey);
  }

  /** Returns whether the client sends a transaction again after a conflict. */
  public boolean retriesConflicts() {
    return retriesConflicts;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof CallOptions that
        && Objects.equals(deadline, that.deadline)
        && Objects.equals(idempotencyKey, that.idempotencyKey)
        && retriesConflicts == that.retriesConflicts;
  }

  @Override
  public int hashCode() {
    return Objects.hash(deadline, idempotencyKey, retriesConflicts);
  }
}
