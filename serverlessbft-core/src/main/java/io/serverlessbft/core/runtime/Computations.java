package io.serverlessbft.core.runtime;

import java.util.ArrayDeque;
import java.util.Deque;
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

  private final ExecutorService pool;
  private final Consumer<Runnable> toMachine;
  private final Deque<Runnable> fresh = new ArrayDeque<>();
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
            toMachine.accept(
                () -> {
                  unfinished--;
                  heldBytes -= messageBytes;
                  then.accept(result);
                });
          } catch (RuntimeException | Error failure) {
            toMachine.accept(
                () -> {
                  throw failure;
                });
          }
        });
  }

  /**
   * Starts what was added. A machine with nothing else to do does one piece itself, as waking a
   * thread and being woken by it costs about as much as a signature check.
   */
  void start(boolean machineIsIdle) {
    Runnable own =
        machineIsIdle && unfinished == fresh.size() && fresh.size() <= THREADS
            ? fresh.poll()
            : null;
    for (Runnable work = fresh.poll(); work != null; work = fresh.poll()) {
      pool.execute(work);
    }
    if (own != null) {
      own.run();
    }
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
