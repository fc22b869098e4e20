package io.serverlessbft.core.io;

import java.util.concurrent.Semaphore;

/**
 * Limits the requests under way, each of which needs a connection. The limit grows by one with each
 * answer that others waited for, so that a backlog cannot bury a busy verifier in handshakes.
 */
final class SlowStart {
  static final int FIRST_LIMIT = 4;

  /** Fair, since the earliest slot is the one that all others wait for. */
  private final Semaphore permits = new Semaphore(FIRST_LIMIT, true);

  private int limit = FIRST_LIMIT;

  void enter() throws InterruptedException {
    permits.acquire();
  }

  /** A request that got no answer has lost its connection, and with it the place that it added. */
  synchronized void leave(boolean answered) {
    int change = answered ? (permits.hasQueuedThreads() ? 1 : 0) : (limit > FIRST_LIMIT ? -1 : 0);
    limit += change;
    permits.release(1 + change);
  }
}
