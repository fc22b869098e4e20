package io.serverlessbft.core.runtime;

import io.serverlessbft.core.client.Operation;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Completes a client's futures, and so runs the application's callbacks. One thread does it all
 * while they return quickly; when they block, more join in. It is thread-safe, and its user bounds
 * the work.
 */
final class Callbacks {
  private static final int MAX_THREADS = 256;
  private static final long STALL_NANOS = TimeUnit.MILLISECONDS.toNanos(5);
  private static final long IDLE_SECONDS = 30;
  private static final ThreadLocal<Boolean> IN_CALLBACK = ThreadLocal.withInitial(() -> false);

  private final Consumer<Operation> deliver;
  private final ThreadPoolExecutor pool;
  private final Deque<Operation> queue = new ArrayDeque<>();
  private int drainers;
  private boolean watched;

  Callbacks(Threads threads, Consumer<Operation> deliver) {
    this.deliver = deliver;
    this.pool =
        new ThreadPoolExecutor(
            0,
            Integer.MAX_VALUE,
            IDLE_SECONDS,
            TimeUnit.SECONDS,
            new SynchronousQueue<>(),
            body -> threads.newThread("callback", body));
  }

  /** Returns whether this thread is one that completes futures. */
  static boolean isCallbackThread() {
    return IN_CALLBACK.get();
  }

  synchronized void addAll(List<Operation> ended) {
    if (!queue.addAll(ended)) {
      return;
    }
    if (drainers == 0) {
      startDrainer();
    }
    if (!watched) {
      watched = true;
      pool.execute(this::watch);
    }
  }

  /** Has each thread end once it has no work. What is queued is still delivered. */
  void close() {
    pool.setKeepAliveTime(1, TimeUnit.NANOSECONDS);
  }

  private void startDrainer() {
    pool.execute(this::drain);
    drainers++;
  }

  private void drain() {
    IN_CALLBACK.set(true);
    for (Operation next = next(); next != null; next = next()) {
      // An interrupt that one callback leaves is not the next one's.
      Thread.interrupted();
      deliver.accept(next);
    }
  }

  private synchronized @Nullable Operation next() {
    Operation next = queue.poll();
    drainers -= next == null ? 1 : 0;
    return next;
  }

  private void watch() {
    Operation first = null;
    do {
      Thread.interrupted();
      LockSupport.parkNanos(this, STALL_NANOS);
      first = relieve(first);
    } while (first != null);
  }

  /** Doubles the threads if the queue has not moved, and returns its first entry. */
  private synchronized @Nullable Operation relieve(@Nullable Operation firstBefore) {
    Operation first = queue.peek();
    watched = first != null;
    if (first != null && first.equals(firstBefore)) {
      for (int more = Math.min(Math.min(drainers, queue.size()), MAX_THREADS - drainers);
          more > 0;
          more--) {
        startDrainer();
      }
    }
    return first;
  }
}
