package io.serverlessbft.core.machine;

import io.serverlessbft.api.spi.Address;

/**
 * A role. One thread calls it, and everything that it does to the world goes through its {@link
 * Effects}.
 */
public interface Machine {
  void start();

  /**
   * Takes bytes from the transport.
   *
   * @param link whom the transport got them from, which proves nothing
   */
  void receive(Address link, byte[] frame);

  /**
   * Called after each burst of events, so that what they caused shares one batch, one sync or one
   * signature.
   */
  void settle();
}
