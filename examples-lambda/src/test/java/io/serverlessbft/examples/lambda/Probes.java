package io.serverlessbft.examples.lambda;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Transaction;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Procedures that the drone fleet has no use for. A test adds this class to a copy of the
 * function's jar.
 */
public final class Probes implements Application {
  /** Only the test's own JVM ever completes it. */
  static final CompletableFuture<Long> RELEASE = new CompletableFuture<>();

  static final Procedure<Long, Long> STUCK =
      Procedure.of("stuck", Codec.LONG, Codec.LONG, (Transaction tx, Long unused) -> RELEASE.join())
          .withTimeLimit(Duration.ofMillis(200));
  static final Procedure<byte[], Long> CHECKSUM =
      Procedure.of(
          "checksum", Codec.BYTES, Codec.LONG, (tx, bytes) -> (long) Arrays.hashCode(bytes));

  @Override
  public List<Procedure<?, ?>> procedures() {
    return List.of(STUCK, CHECKSUM);
  }
}
