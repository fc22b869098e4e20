package io.serverlessbft.core.machine;

import io.serverlessbft.api.spi.Address;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * What a driver does for a {@link Machine}. Every continuation runs later, on the machine's thread.
 */
public interface Effects {
  /**
   * Returns the time of the present event, in milliseconds from an arbitrary start. It never falls.
   */
  long now();

  /**
   * Returns the time of the present event on this machine's clock, in milliseconds since 1970. It
   * may be wrong.
   */
  long wallClock();

  /** Returns a number that nobody can guess. */
  long random();

  void after(long delayMillis, Runnable action);

  /**
   * Does costly work, such as checking signatures, off the machine's thread. The work must touch
   * none of its state.
   */
  <T> void compute(Supplier<T> work, Consumer<T> then);

  void send(Address to, byte[] frame);

  /** Tells the transport of the description in force. */
  void enterEpoch(byte[] description);

  void count(Event event);

  /** Counts an event and logs why it happened. */
  void log(Event event, String detail);

  /** Repeats an action for as long as these effects last. */
  default void every(long periodMillis, Runnable action) {
    after(
        periodMillis,
        () -> {
          every(periodMillis, action);
          action.run();
        });
  }
}
