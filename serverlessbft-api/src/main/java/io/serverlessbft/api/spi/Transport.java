package io.serverlessbft.api.spi;

import java.io.IOException;

/**
 * A best-effort pipe between nodes, clients and the verifier. Core authenticates every message and
 * resends what matters, so a transport may drop, delay, repeat and reorder. It should deliver whole
 * messages, promptly and mostly in order.
 *
 * <p>Nodes and the verifier send to a client only after it has sent to them, so clients need not be
 * reachable. A role closes the endpoint that it opened.
 */
@FunctionalInterface
public interface Transport {
  /** The largest message that any role sends, and that a transport must carry: 16 MiB. */
  int MAX_MESSAGE_BYTES = 16 << 20;

  /**
   * Starts receiving for one party. It may block briefly, to bind a port, but not for peers.
   *
   * @throws IOException if that is impossible, for example because the address is in use
   */
  Endpoint open(Address self, Receiver receiver) throws IOException;

  /** Takes delivery of messages. */
  @FunctionalInterface
  interface Receiver {
    /**
     * Takes one message. It never blocks or throws, and may be called from any thread.
     *
     * @param from the peer that the transport got it from; used to share resources fairly, not
     *     trusted
     * @param message bytes that nobody may change afterwards, so never a reused buffer
     */
    void receive(Address from, byte[] message);
  }

  /** One party's attachment to the transport. */
  interface Endpoint extends AutoCloseable {
    /**
     * Sends a message, which the caller will not change. It never blocks or throws: what cannot be
     * sent or buffered within a bound is dropped, as is anything sent after {@link #close}.
     */
    void send(Address to, byte[] message);

    /**
     * Tells the endpoint of the cluster description in force, at the start and at each new epoch,
     * so that it can find and admit new peers. It must not block.
     *
     * @param description the bytes of the signed description, already checked
     */
    default void onEpoch(byte[] description) {}

    /** Stops delivery, frees the address, and ends the threads that served only this endpoint. */
    @Override
    void close();
  }
}
