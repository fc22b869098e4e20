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

  /** Returns this machine, with an action of its driver that follows each {@link #settle}. */
  default Machine afterEachBurst(Runnable action) {
    Machine machine = this;
    return new Machine() {
      @Override
      public void start() {
        machine.start();
      }

      @Override
      public void receive(Address link, byte[] frame) {
        machine.receive(link, frame);
      }

      @Override
      public void settle() {
        machine.settle();
        action.run();
      }
    };
  }
}
