package io.serverlessbft.benchmarks.load;

import com.google.common.util.concurrent.Uninterruptibles;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;
import org.HdrHistogram.Histogram;
import org.jspecify.annotations.Nullable;

/** Clients that each send a request as soon as their last one has ended, until they are closed. */
public final class ClosedLoop implements AutoCloseable {
  static final int DIGITS = 3;
  private static final long STACK_BYTES = 256 << 10;
  private static final Duration LONGEST_SETTLING = Duration.ofSeconds(2);
  private static final Duration LONGEST_SILENCE = Duration.ofMinutes(2);

  private final Supplier<Usage> usage;
  private final List<Thread> threads = new ArrayList<>();
  private final Histogram micros = new Histogram(DIGITS);
  private volatile Workload workload;
  private volatile boolean closed;
  private long committed;
  private long failed;
  private long increments;
  private @Nullable String firstFailure;
  private @Nullable Throwable crash;

  /** Measurements of a usual and a stressed state of one cluster. */
  public record Comparison(Measurement calm, Measurement stressed) {
    public double ratio() {
      return stressed.txnPerSecond() / calm.txnPerSecond();
    }
  }

  private ClosedLoop(Workload workload, Supplier<Usage> usage) {
    this.workload = workload;
    this.usage = usage;
  }

  public static ClosedLoop start(List<Caller> callers, Workload workload, Supplier<Usage> usage) {
    ClosedLoop loop = new ClosedLoop(workload, usage);
    for (Caller caller : callers) {
      int number = loop.threads.size();
      // Clients that wait long would otherwise end in waves, which a window counts badly.
      long delayMillis = (long) workload.waitMillis() * number / callers.size();
      Thread thread =
          new Thread(
              null, () -> loop.drive(caller, number, delayMillis), "load-" + number, STACK_BYTES);
      thread.setDaemon(true);
      loop.threads.add(thread);
    }
    loop.threads.forEach(Thread::start);
    return loop;
  }

  private void drive(Caller caller, int number, long delayMillis) {
    try {
      Thread.sleep(delayMillis);
      RandomGenerator random = new SplittableRandom();
      while (!closed) {
        Workload now = workload;
        List<Operation> request = now.nextRequest(random, number);
        long start = System.nanoTime();
        List<String> failures = caller.call(now.procedure(), request);
        record(request, failures, System.nanoTime() - start);
      }
    } catch (InterruptedException | RuntimeException | Error e) {
      synchronized (this) {
        crash = e;
        notifyAll();
      }
    }
  }

  private synchronized void record(List<Operation> request, List<String> failures, long nanos) {
    micros.recordValue(nanos / 1000);
    if (micros.getTotalCount() == 1) {
      notifyAll();
    }
    committed += request.size() - failures.size();
    failed += failures.size();
    if (firstFailure == null && !failures.isEmpty()) {
      firstFailure = failures.get(0);
    }
    for (Operation operation : request) {
      increments += operation.kind() == Operation.Kind.INCREMENT ? 1 : 0;
    }
  }

  public void switchTo(Workload next) {
    workload = next;
  }

  /** Measures for this long, and longer if no request has ended by then. */
  public Measurement measure(Duration time) throws InterruptedException {
    Usage before = usage.get();
    long start;
    synchronized (this) {
      micros.reset();
      committed = 0;
      start = System.nanoTime();
    }
    TimeUnit.NANOSECONDS.sleep(time.toNanos());
    double seconds;
    long count;
    Histogram times;
    synchronized (this) {
      long deadline = System.nanoTime() + LONGEST_SILENCE.toNanos();
      while (micros.getTotalCount() == 0 && crash == null && System.nanoTime() - deadline < 0) {
        TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
      }
      if (crash != null) {
        throw new IllegalStateException("a client of the benchmark broke: " + crash, crash);
      }
      seconds = (System.nanoTime() - start) / 1e9;
      count = committed;
      times = micros.copy();
    }
    return new Measurement(seconds, count, times, usage.get().minus(before));
  }

  /**
   * Measures a stressed state between two halves of a calm one, so that a drift of the machine or
   * the compiler favours neither.
   */
  public Comparison compare(Duration warmup, Duration time, Runnable stress, Runnable relieve)
      throws InterruptedException {
    Duration settling = Collections.min(List.of(LONGEST_SETTLING, time.dividedBy(4)));
    measure(warmup.dividedBy(4));
    stress.run();
    measure(warmup.dividedBy(2));
    relieve.run();
    measure(warmup.dividedBy(4).plus(settling));
    Measurement before = measure(time.dividedBy(2));
    stress.run();
    measure(settling);
    Measurement stressed = measure(time);
    relieve.run();
    measure(settling);
    return new Comparison(before.plus(measure(time.dividedBy(2))), stressed);
  }

  /** Returns how many transactions have failed since the start, warm-up included. */
  public synchronized long failed() {
    return failed;
  }

  public synchronized Optional<String> firstFailure() {
    return Optional.ofNullable(firstFailure);
  }

  /** Returns how many increments of hot keys have ended since the start. */
  public synchronized long increments() {
    return increments;
  }

  /** Waits until the requests under way have ended, unless one has failed. */
  @Override
  public void close() {
    closed = true;
    // What a cluster that fails calls still owes may take their whole deadline.
    if (failed() > 0) {
      threads.forEach(Thread::interrupt);
    }
    threads.forEach(Uninterruptibles::joinUninterruptibly);
  }
}
