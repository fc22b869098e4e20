package io.serverlessbft.inmem.simulator;

import static com.google.common.base.Preconditions.checkState;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * A future for which waiting lets virtual time pass. So do the stages that depend on it.
 *
 * @param <T> the type of its value
 */
public final class VirtualFuture<T> extends CompletableFuture<T> {
  private static final Duration LONGEST_WAIT = Duration.ofHours(24);
  private final World world;

  VirtualFuture(World world) {
    this.world = world;
  }

  /** Lets virtual time pass until a future is done. */
  public static void await(World world, CompletableFuture<?> future) {
    checkState(
        future.isDone() || world.runUntil(future::isDone, LONGEST_WAIT.toMillis()),
        "the future is not done after a day of virtual time; it must depend only on calls to this cluster");
  }

  @Override
  public <U> CompletableFuture<U> newIncompleteFuture() {
    return new VirtualFuture<>(world);
  }

  @Override
  public T join() {
    await(world, this);
    return super.join();
  }

  @Override
  public T get() throws InterruptedException, ExecutionException {
    await(world, this);
    return super.get();
  }

  @Override
  public T get(long timeout, TimeUnit unit)
      throws InterruptedException, ExecutionException, TimeoutException {
    if (!isDone()
        && !world.runUntil(
            this::isDone, Math.min(unit.toMillis(timeout), LONGEST_WAIT.toMillis()))) {
      throw new TimeoutException(
          "not done after " + unit.toMillis(timeout) + " ms of virtual time");
    }
    return super.get();
  }
}
