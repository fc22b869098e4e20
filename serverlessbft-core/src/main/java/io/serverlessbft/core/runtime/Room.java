package io.serverlessbft.core.runtime;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/**
 * A bound on a client's calls and their bytes, for which callers wait in line. It is thread-safe.
 */
final class Room {
  private final int maxCalls;
  private final long maxBytes;
  private final Deque<Thread> line = new ArrayDeque<>();
  private long calls;
  private long bytes;
  private boolean closed;

  Room(int maxCalls, long maxBytes) {
    this.maxCalls = maxCalls;
    this.maxBytes = maxBytes;
  }

  /** Takes room, and returns false if there was none in time, or it was closed. */
  boolean take(int moreCalls, long moreBytes, long timeoutMillis) throws InterruptedException {
    Thread self = Thread.currentThread();
    synchronized (this) {
      if (line.isEmpty() && tryTake(moreCalls, moreBytes)) {
        return true;
      }
      line.add(self);
    }
    long startedAt = System.nanoTime();
    try {
      while (true) {
        long leftNanos =
            TimeUnit.MILLISECONDS.toNanos(timeoutMillis) - (System.nanoTime() - startedAt);
        synchronized (this) {
          if (closed || leftNanos <= 0) {
            return false;
          }
          if (self.equals(line.peek()) && tryTake(moreCalls, moreBytes)) {
            return true;
          }
        }
        LockSupport.parkNanos(this, leftNanos);
        if (Thread.interrupted()) {
          throw new InterruptedException();
        }
      }
    } finally {
      synchronized (this) {
        line.remove(self);
        LockSupport.unpark(line.peek());
      }
    }
  }

  private boolean tryTake(int moreCalls, long moreBytes) {
    boolean fits = calls + moreCalls <= maxCalls && bytes + moreBytes <= maxBytes;
    if (fits) {
      force(moreCalls, moreBytes);
    }
    return fits;
  }

  /** Takes room even beyond the bound. */
  synchronized void force(int moreCalls, long moreBytes) {
    calls += moreCalls;
    bytes += moreBytes;
  }

  synchronized void free(int fewerCalls, long fewerBytes) {
    calls -= fewerCalls;
    bytes -= fewerBytes;
    LockSupport.unpark(line.peek());
  }

  synchronized void close() {
    closed = true;
    LockSupport.unpark(line.peek());
  }
}
