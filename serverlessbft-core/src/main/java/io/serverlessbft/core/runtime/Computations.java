package io.serverlessbft.core.runtime;

import com.google.common.math.IntMath;
import java.math.RoundingMode;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** A machine's costly work, such as signature checks. Only the machine's thread calls it. */
final class Computations {
  private static final int THREADS = Math.min(8, Runtime.getRuntime().availableProcessors());
  // Past these, messages stay in the inbox, where waiting is fair and bounded.
  private static final int MAX_FOR_CLIENTS = 32 * THREADS;
  private static final int MAX_FOR_MEMBERS = 1024;
  private static final int MAX_HELD_BYTES = 8 << 20;

  private static final int MAX_OWN_PIECES = 8;
  private static final long MAX_OWN_NANOS = 500_000;
  private static final int MAX_PIECES_PER_TASK = 8;

  private final ExecutorService pool;
  private final Consumer<Runnable> toMachine;

  /** Each piece returns what the machine must then do. */
  private final Deque<Supplier<Runnable>> fresh = new ArrayDeque<>();

  private int unfinished;
  private long heldBytes;

  Computations(Threads threads, Consumer<Runnable> toMachine) {
    this.pool = threads.newPool("compute", THREADS);
    this.toMachine = toMachine;
  }

  /** Adds work, which may hold on to a message of so many bytes. */
  <T> void add(Supplier<T> work, Consumer<T> then, int messageBytes) {
    unfinished++;
    heldBytes += messageBytes;
    fresh.add(
        () -> {
          try {
            T result = work.get();
            return () -> {
              unfinished--;
              heldBytes -= messageBytes;
              then.accept(result);
            };
          } catch (RuntimeException | Error failure) {
            return () -> {
              throw failure;
            };
          }
        });
  }

  /**
   * Starts what was added. A machine with nothing else to do does a few pieces itself, and the rest
   * go several to a task, as waking a thread and being woken by it costs as much as two signature
   * checks.
   */
  void start(boolean machineIsIdle) {
    if (machineIsIdle && unfinished == fresh.size() && fresh.size() <= MAX_OWN_PIECES) {
      long endAt = System.nanoTime() + MAX_OWN_NANOS;
      while (!fresh.isEmpty() && System.nanoTime() - endAt < 0) {
        toMachine.accept(fresh.remove().get());
      }
    }
    int perTask =
        Math.min(MAX_PIECES_PER_TASK, IntMath.divide(fresh.size(), THREADS, RoundingMode.UP));
    while (!fresh.isEmpty()) {
      List<Supplier<Runnable>> task = new ArrayList<>(perTask);
      while (task.size() < perTask && !fresh.isEmpty()) {
        task.add(fresh.remove());
      }
      pool.execute(() -> run(task));
    }
  }

  private void run(List<Supplier<Runnable>> task) {
    List<Runnable> sequels = new ArrayList<>(task.size());
    for (Supplier<Runnable> piece : task) {
      sequels.add(piece.get());
    }
    sequels.forEach(toMachine);
  }

  boolean hasRoomForMembers() {
    return unfinished < MAX_FOR_MEMBERS && heldBytes < 2 * MAX_HELD_BYTES;
  }

  boolean hasRoomForClients() {
    return unfinished < MAX_FOR_CLIENTS && heldBytes < MAX_HELD_BYTES;
  }

  void close() {
    fresh.clear();
    pool.shutdownNow();
  }
}
