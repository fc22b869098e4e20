package io.serverlessbft.core;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.Client;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.runtime.RunningClient;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Starts one session of a client. It needs a transport. See {@link ServerlessBft#client}. */
public final class ClientBuilder {
  private final Party party;
  private final Credential credential;
  private @Nullable Transport transport;
  private Duration deadline = RunningClient.DEFAULT_DEADLINE;
  private int maxPendingCalls = RunningClient.DEFAULT_MAX_PENDING_CALLS;

  ClientBuilder(Party party, Credential credential) {
    this.party = party;
    this.credential = credential;
  }

  /** Sets the way to nodes and the verifier. The client closes the endpoint that it opens. */
  public ClientBuilder transport(Transport transport) {
    this.transport = requireNonNull(transport, "transport");
    return this;
  }

  /**
   * Sets how long a call waits for its outcome, unless its options say otherwise: 60 seconds by
   * default.
   */
  public ClientBuilder deadline(Duration deadline) {
    if (deadline.isNegative() || deadline.isZero()) {
      throw new IllegalArgumentException("a deadline must be positive, not " + deadline);
    }
    this.deadline = deadline;
    return this;
  }

  /** Sets how many calls may be pending before the next one blocks: 65,536 by default. */
  public ClientBuilder maxPendingCalls(int count) {
    if (count < 1) {
      throw new IllegalArgumentException("maxPendingCalls must be at least 1, not " + count);
    }
    this.maxPendingCalls = count;
    return this;
  }

  /**
   * Starts the client. Its threads do not keep the JVM alive.
   *
   * @throws IllegalArgumentException if the transport is missing, the credential is not for this
   *     cluster, or the key is not the one that it names
   * @throws java.io.UncheckedIOException if the transport cannot be opened
   */
  public Client start() {
    return RunningClient.start(
        party.epoch(),
        credential,
        party.secret(),
        party.required(transport, "transport"),
        deadline,
        maxPendingCalls);
  }
}
