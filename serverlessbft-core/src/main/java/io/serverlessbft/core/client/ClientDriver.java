package io.serverlessbft.core.client;

import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * What {@link TypedClient} needs of whoever drives a {@link ClientMachine}, with threads or in
 * virtual time.
 */
public interface ClientDriver {
  /** Returns milliseconds on a clock that never falls. */
  long now();

  /** Makes a future. In virtual time, waiting for it must advance the simulation. */
  <T> CompletableFuture<T> newFuture();

  /**
   * Has {@link ClientMachine#accept} run on the machine's thread, and may first wait for room. Each
   * operation that ends, there or by {@link Operation#turnAway}, must get one call of {@link
   * Operation#deliver}.
   */
  void start(List<? extends Operation> operations);

  /** Waits until a future from {@link #newFuture} is done. */
  void await(CompletableFuture<?> future) throws InterruptedException;

  /** Has {@link ClientMachine#interrupt} run on the machine's thread. */
  void interrupt(Operation operation);

  /** Has {@link ClientMachine#close} run, and frees what the driver holds. */
  void close();
}
