package io.serverlessbft.net;

import io.serverlessbft.api.ZoneExecutor;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;

/** An executor whose execution a test supplies. */
final class FakeExecutor implements ZoneExecutor {
  interface Work {
    void run(byte[] payload) throws IOException, InterruptedException;
  }

  final AtomicInteger started = new AtomicInteger();
  volatile Work work = payload -> {};
  volatile int runaways;
  volatile Duration timeLeft;

  @Override
  public void execute(byte[] payload) throws IOException {
    Work now = work;
    started.incrementAndGet();
    try {
      now.run(payload);
    } catch (InterruptedException e) {
      throw new InterruptedIOException();
    }
  }

  @Override
  public void execute(byte[] payload, Duration left) throws IOException {
    timeLeft = left;
    execute(payload);
  }

  @Override
  public int runawayThreads() {
    return runaways;
  }

  @Override
  public Map<String, Long> counters() {
    return Map.of();
  }

  @Override
  public void close() {}
}
