package io.serverlessbft.core.cluster;

import com.google.common.base.MoreObjects;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The times that a cluster's parties work by, to the millisecond. Safety never depends on them.
 * Instances are immutable.
 */
public final class Timeouts {
  /** The timeouts that a cluster has unless it sets others. */
  public static final Timeouts DEFAULT =
      new Timeouts(
          Duration.ofSeconds(2),
          Duration.ofSeconds(5),
          Duration.ofSeconds(30),
          Duration.ofHours(24));

  private final Duration shim;
  private final Duration executor;
  private final Duration clockTolerance;
  private final Duration retention;

  private Timeouts(Duration shim, Duration executor, Duration clockTolerance, Duration retention) {
    this.shim =
        Formats.inRange("the shim timeout", shim, Duration.ofMillis(100), Duration.ofMinutes(10));
    this.executor =
        Formats.inRange(
            "the executor timeout", executor, Duration.ofMillis(100), Duration.ofMinutes(10));
    this.clockTolerance =
        Formats.inRange(
            "the clock tolerance", clockTolerance, Duration.ofSeconds(1), Duration.ofDays(366));
    this.retention =
        Formats.inRange("the retention", retention, Duration.ofMinutes(1), Duration.ofDays(366));
  }

  static Timeouts read(Decoder in) {
    return new Timeouts(
        Duration.ofMillis(in.number()),
        Duration.ofMillis(in.number()),
        Duration.ofMillis(in.number()),
        Duration.ofMillis(in.number()));
  }

  void writeTo(Encoder out) {
    out.number(shim.toMillis())
        .number(executor.toMillis())
        .number(clockTolerance.toMillis())
        .number(retention.toMillis());
  }

  /**
   * Returns how long a node waits for the primary before it complains: 2 seconds by default.
   * Clients resend after half of it. Keep it above ten round trips between nodes.
   */
  public Duration shim() {
    return shim;
  }

  /**
   * Returns how long the verifier waits for a sign of life from executors before it has them
   * spawned again: 5 seconds by default. Keep it above a cold start.
   */
  public Duration executor() {
    return executor;
  }

  /** Returns how far the primary's clock may be from a backup's: 30 seconds by default. */
  public Duration clockTolerance() {
    return clockTolerance;
  }

  /** Returns how long outcomes and idempotency keys are kept: 24 hours by default. */
  public Duration retention() {
    return retention;
  }

  /** Returns a copy with another {@link #shim} timeout, from 100 ms to 10 minutes. */
  public Timeouts withShim(Duration timeout) {
    return new Timeouts(timeout, executor, clockTolerance, retention);
  }

  /** Returns a copy with another {@link #executor} timeout, from 100 ms to 10 minutes. */
  public Timeouts withExecutor(Duration timeout) {
    return new Timeouts(shim, timeout, clockTolerance, retention);
  }

  /** Returns a copy with another {@link #clockTolerance}, from a second to a year. */
  public Timeouts withClockTolerance(Duration tolerance) {
    return new Timeouts(shim, executor, tolerance, retention);
  }

  /** Returns a copy with another {@link #retention}, from a minute to a year. */
  public Timeouts withRetention(Duration period) {
    return new Timeouts(shim, executor, clockTolerance, period);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Timeouts that
        && shim.equals(that.shim)
        && executor.equals(that.executor)
        && clockTolerance.equals(that.clockTolerance)
        && retention.equals(that.retention);
  }

  @Override
  public int hashCode() {
    return Objects.hash(shim, executor, clockTolerance, retention);
  }

  @Override
  public String toString() {
    return MoreObjects.toStringHelper(this)
        .add("shim", shim)
        .add("executor", executor)
        .add("clockTolerance", clockTolerance)
        .add("retention", retention)
        .toString();
  }
}
