package io.serverlessbft.inmem;

import io.serverlessbft.api.Client;

/**
 * Faults to try on your own application, one line each. Parties are named {@code node-0} and so on,
 * {@code zone-0} and so on, {@code verifier}, and by the names of clients. An unknown name is an
 * {@link IllegalArgumentException}. Not for applications to implement.
 */
public interface Faults {
  /**
   * Returns the cluster's default client, which may call every procedure and read every table. The
   * cluster closes it.
   */
  Client client();

  /** Returns the client with this name, starting it if it is new. The cluster closes it. */
  Client client(String name);

  /** Stops a party, which keeps only what it had made durable. A client's pending calls fail. */
  void crash(String party);

  /** Starts a party again from its journal or storage, crashing it first if it is running. */
  void restart(String party);

  /** Cuts these parties off from all the others, in both directions, until {@link #heal}. */
  void partition(String... side);

  /** Ends all partitions, lies and misbehaviour. Crashed parties stay down. */
  void heal();

  /** Makes a zone sign false results and writes, until {@link #heal}. */
  void lie(String zone);

  /** Makes a node Byzantine, until {@link #heal}. */
  void misbehave(String node, Misbehavior misbehavior);

  /** Returns the name of the node that the verifier takes for the primary. */
  String primary();
}
