package io.serverlessbft.core.runtime;

import io.serverlessbft.api.spi.Address;
import java.io.IOException;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The calls that wait for the verifier's thread. A sender may hold only as much as is still free,
 * so a flood from one leaves room for the others (S6). It is thread-safe.
 */
final class PendingCalls {
  static final int MAX_BYTES = 96 << 20;

  /** What a call is charged beyond its bytes, which bounds their number too. */
  static final int OVERHEAD_BYTES = 8 << 10;

  private record Charge(Address sender, long bytes) {}

  private final IdentityHashMap<CompletableFuture<?>, Charge> calls = new IdentityHashMap<>();
  private final Map<Address, Long> heldBySender = new HashMap<>();
  private long held;
  private @Nullable String stopped;

  /**
   * Returns the future of a new call. It has already failed if there is no room, or the verifier
   * has stopped.
   */
  synchronized <T> CompletableFuture<T> admit(Address sender, int length) {
    if (stopped != null) {
      return CompletableFuture.failedFuture(new IOException(stopped));
    }
    Charge charge = new Charge(sender, (long) length + OVERHEAD_BYTES);
    if (heldBySender.getOrDefault(sender, 0L) + charge.bytes() > MAX_BYTES - held) {
      return CompletableFuture.failedFuture(
          new IOException("the verifier is overloaded; try again"));
    }
    CompletableFuture<T> future = new CompletableFuture<>();
    calls.put(future, charge);
    heldBySender.merge(sender, charge.bytes(), Long::sum);
    held += charge.bytes();
    return future;
  }

  /**
   * Frees a call's room once it is answered. A caller that cancels its future frees nothing, since
   * the work still waits.
   */
  synchronized void release(CompletableFuture<?> future) {
    Charge charge = calls.remove(future);
    if (charge != null) {
      held -= charge.bytes();
      heldBySender.computeIfPresent(
          charge.sender(),
          (sender, bytes) -> bytes == charge.bytes() ? null : bytes - charge.bytes());
    }
  }

  /** Fails all pending and later calls. */
  void stop(String cause) {
    List<CompletableFuture<?>> pending;
    synchronized (this) {
      stopped = cause;
      pending = List.copyOf(calls.keySet());
      calls.clear();
    }
    pending.forEach(future -> future.completeExceptionally(new IOException(cause)));
  }
}
