package io.serverlessbft.core.host;

import java.util.concurrent.TimeUnit;

/**
 * The time that a function has, in milliseconds of {@link #now}.
 *
 * @param reportAt when to stop working, so that the report gets out before the {@code end}
 */
record Lifetime(long start, long reportAt, long end) {
  private static final long MAX_MARGIN_MILLIS = 5000;
  private static final int MARGIN_SHARE = 4;

  static Lifetime fromNow(long millis) {
    long now = now();
    return new Lifetime(
        now, now + millis - Math.min(MAX_MARGIN_MILLIS, millis / MARGIN_SHARE), now + millis);
  }

  static long now() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
  }
}
