package io.serverlessbft.inmem.history;

import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.TransactionException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * Records a history through the public {@link Client}, for a cluster of real processes that runs
 * the {@link CellApplication}. It is thread-safe.
 */
public final class HistoryRecorder {
  private static final int MAX_TRIES = 20;

  private record Ending(Observation.Kind kind, @Nullable Place place, String seen) {}

  private final Queue<Observation> observations = new ConcurrentLinkedQueue<>();
  private final AtomicLong clock = new AtomicLong();

  /**
   * Runs an operation until its outcome is known. The token is its idempotency key, so asking again
   * is a lookup that also gives the place.
   *
   * @throws TransactionException if it stays unknown, after which the history cannot be checked, or
   *     if it fails
   */
  public void call(Client client, Procedure<Operation, String> procedure, Operation operation) {
    String key = Long.toString(operation.token());
    long invoked = clock.incrementAndGet();
    Ending ending = untilKnown(client, procedure, operation, key);
    observations.add(
        new Observation(
            client.name(),
            operation,
            key,
            invoked,
            clock.incrementAndGet(),
            ending.kind(),
            ending.place(),
            ending.seen()));
  }

  private static Ending untilKnown(
      Client client, Procedure<Operation, String> procedure, Operation operation, String key) {
    CallOptions options = CallOptions.DEFAULT.withIdempotencyKey(key);
    for (int tries = 1; ; tries++) {
      try {
        Receipt receipt = client.callForReceipt(procedure, operation, options);
        return new Ending(
            Observation.Kind.RETURNED,
            new Place(receipt.slot(), receipt.position()),
            receipt.result(procedure));
      } catch (TransactionException e) {
        if (e.reason() == TransactionException.Reason.REJECTED) {
          return new Ending(Observation.Kind.REJECTED, null, String.valueOf(e.getMessage()));
        }
        if (e.reason() != TransactionException.Reason.DEADLINE_EXCEEDED || tries == MAX_TRIES) {
          throw e;
        }
      }
    }
  }

  /** Reads a cell straight from the verifier. */
  public Optional<Long> get(Client client, long cell) {
    long invoked = clock.incrementAndGet();
    Optional<Long> value = client.get(CellApplication.CELLS, cell);
    observations.add(
        Observation.ofGet(client.name(), cell, value, invoked, clock.incrementAndGet()));
    return value;
  }

  /**
   * Reads the cells below a bound, once all calls have ended, and returns the history's first
   * anomaly.
   */
  public Optional<String> check(Client client, long cellBound) {
    Map<Long, Long> finalCells = new TreeMap<>();
    LongStream.range(0, cellBound)
        .forEach(cell -> get(client, cell).ifPresent(value -> finalCells.put(cell, value)));
    return HistoryChecker.check(List.copyOf(observations), finalCells);
  }
}
