package io.serverlessbft.api.spi;

import java.util.concurrent.CompletableFuture;

/**
 * Carries an executor's messages to the verifier's {@code exchange} method, and the replies back.
 * It needs no trust. In one JVM, {@code verifier::exchange} is a link. Whoever made it closes it.
 */
@FunctionalInterface
public interface VerifierLink {
  /**
   * Sends one message, without blocking, from any thread. If the future fails or takes too long,
   * the executor sends the message again.
   */
  CompletableFuture<byte[]> exchange(byte[] request);
}
