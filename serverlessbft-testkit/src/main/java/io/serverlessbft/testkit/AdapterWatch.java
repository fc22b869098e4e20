package io.serverlessbft.testkit;

import static org.junit.jupiter.api.Assertions.fail;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.IntConsumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Watches an adapter that has threads of its own: what it does in time, and what it leaves. */
final class AdapterWatch {
  // Threads that no adapter can end. One may use the JDK's HttpClient, which JDK 17 cannot close.
  private static final Pattern JVM_THREAD =
      Pattern.compile(
          "ForkJoinPool.commonPool-.*|CompletableFutureDelayScheduler|process reaper.*|Keep-Alive-.*|HttpClient-.*|Attach Listener|junit-.*");

  private final Duration patience;
  private final Set<Thread> before = Thread.getAllStackTraces().keySet();

  AdapterWatch(Duration patience) {
    this.patience = patience;
  }

  /** Repeats a step, with growing pauses, until a condition holds. Returns whether it did. */
  boolean repeatUntil(Runnable step, BooleanSupplier condition) {
    long start = System.nanoTime();
    long nextStep = 0;
    for (long waited = 0; !condition.getAsBoolean(); waited = System.nanoTime() - start) {
      if (waited > patience.toNanos()) {
        return false;
      }
      if (waited >= nextStep) {
        step.run();
        nextStep = waited + waited / 2 + TimeUnit.MILLISECONDS.toNanos(200);
      }
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(1));
    }
    return true;
  }

  void await(BooleanSupplier condition, String promise, String evidence) {
    Promises.check(repeatUntil(() -> {}, condition), promise, evidence + " within " + patience);
  }

  /** Runs calls on threads of their own, so that one that blocks fails the test and no more. */
  void mustReturn(String promise, int threadCount, IntConsumer calls) {
    AtomicReference<@Nullable Throwable> thrown = new AtomicReference<>();
    List<Thread> threads = new ArrayList<>();
    for (int i = 0; i < threadCount; i++) {
      int index = i;
      Thread thread = new Thread(() -> calls.accept(index), "contract-caller-" + i);
      thread.setUncaughtExceptionHandler((failed, cause) -> thrown.set(cause));
      thread.setDaemon(true);
      thread.start();
      threads.add(thread);
    }
    try {
      await(() -> threads.stream().noneMatch(Thread::isAlive), promise, "a call did not return");
    } finally {
      threads.forEach(Thread::interrupt);
    }
    if (thrown.get() != null) {
      fail(Promises.broken(promise, "a call threw " + thrown.get()), thrown.get());
    }
  }

  void awaitNoNewThreads(String promise, Predicate<Thread> shared) {
    Supplier<List<String>> left =
        () ->
            Thread.getAllStackTraces().keySet().stream()
                .filter(thread -> !before.contains(thread) && !shared.test(thread))
                .map(Thread::getName)
                .filter(name -> !JVM_THREAD.matcher(name).matches())
                .sorted()
                .toList();
    if (!repeatUntil(() -> {}, () -> left.get().isEmpty())) {
      Promises.fail(promise, "these still run: " + left.get());
    }
  }
}
