package io.serverlessbft.net;

import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** An event loop and the connections of one endpoint that live on it. */
final class Lane {
  final NetThreads threads;
  final Set<Connection> connections = new HashSet<>();
  final ReceiveBudget fromAdmitted;
  final ReceiveBudget fromStrangers =
      new ReceiveBudget(2L * FrameType.DESCRIPTION.maxBytes, FrameType.HELLO.maxBytes);
  private volatile @Nullable Future<?> ticker;

  Lane(NetThreads threads, ReceiveBudget fromAdmitted) {
    this.threads = threads;
    this.fromAdmitted = fromAdmitted;
  }

  void startTicking(Duration period, Runnable also) {
    Runnable tick =
        () -> {
          List.copyOf(connections).forEach(Connection::tick);
          also.run();
          fromAdmitted.tick();
          fromStrangers.tick();
        };
    long nanos = period.toNanos();
    ticker = threads.loop().scheduleWithFixedDelay(tick, nanos, nanos, TimeUnit.NANOSECONDS);
  }

  /** Runs a last task on the loop, and closes the connections. */
  void closeAfter(Runnable lastTask) {
    threads.closeAfter(
        () -> {
          if (ticker != null) {
            ticker.cancel(false);
          }
          lastTask.run();
          List.copyOf(connections).forEach(connection -> connection.close("this party is closing"));
        });
  }
}
