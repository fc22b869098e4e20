package io.serverlessbft.core;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Shim;
import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.runtime.RunningShim;
import org.jspecify.annotations.Nullable;

/**
 * Starts an edge node. It needs a transport, a journal and a spawner. See {@link
 * ServerlessBft#shim}.
 */
public final class ShimBuilder {
  private final Party party;
  private @Nullable Transport transport;
  private @Nullable Journal journal;
  private @Nullable ExecutorSpawner spawner;
  private ZonePolicy zonePolicy = ZonePolicy.roundRobin();

  ShimBuilder(Party party) {
    this.party = party;
  }

  /**
   * Sets the way to other nodes, the verifier and clients. The node closes the endpoint that it
   * opens.
   */
  public ShimBuilder transport(Transport transport) {
    this.transport = requireNonNull(transport, "transport");
    return this;
  }

  /**
   * Sets the node's own journal, which must be the same at every start. The node closes the session
   * that it opens.
   */
  public ShimBuilder journal(Journal journal) {
    this.journal = requireNonNull(journal, "journal");
    return this;
  }

  /** Sets what starts executors. You close it, after the node. */
  public ShimBuilder spawner(ExecutorSpawner spawner) {
    this.spawner = requireNonNull(spawner, "spawner");
    return this;
  }

  /** Sets which zones this node prefers; the default is {@link ZonePolicy#roundRobin}. */
  public ShimBuilder zonePolicy(ZonePolicy policy) {
    this.zonePolicy = requireNonNull(policy, "policy");
    return this;
  }

  /** Adds a consensus protocol of your own, which is used in epochs whose description names it. */
  public ShimBuilder consensus(Consensus custom) {
    party.addProtocol(custom);
    return this;
  }

  /**
   * Reads the journal and starts the node. Its thread keeps the JVM alive until it is closed.
   *
   * @throws IllegalArgumentException if a setting is missing, the name, key or journal is not this
   *     node's, or the spawner cannot carry the largest batch
   * @throws java.io.UncheckedIOException if the journal or the transport cannot be opened
   */
  public Shim start() {
    return party.start(
        () ->
            RunningShim.start(
                party.epoch(),
                party.name(),
                party.secret(),
                party.required(transport, "transport"),
                party.required(journal, "journal"),
                party.required(spawner, "spawner"),
                zonePolicy.preference()));
  }
}
