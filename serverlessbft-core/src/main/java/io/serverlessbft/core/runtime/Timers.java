package io.serverlessbft.core.runtime;

import java.util.Comparator;
import java.util.PriorityQueue;
import org.jspecify.annotations.Nullable;

/** Actions in the order of their due times, and of setting among equal times. */
final class Timers {
  private record Timer(long dueAt, long number, Runnable action) {}

  private final PriorityQueue<Timer> timers =
      new PriorityQueue<>(Comparator.comparingLong(Timer::dueAt).thenComparingLong(Timer::number));
  private long timersSet;

  void set(long dueAt, Runnable action) {
    timers.add(new Timer(dueAt, timersSet++, action));
  }

  /** Returns when the first is due, or {@link Long#MAX_VALUE} if there is none. */
  long nextDueAt() {
    return timers.isEmpty() ? Long.MAX_VALUE : timers.element().dueAt();
  }

  @Nullable Runnable pollDue(long now) {
    return nextDueAt() <= now ? timers.remove().action() : null;
  }

  void clear() {
    timers.clear();
  }
}
