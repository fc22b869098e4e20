package io.serverlessbft.inmem.faults;

/**
 * Runs an action later, in virtual or in real time. It may drop the actions of a party that has
 * stopped.
 */
@FunctionalInterface
public interface Scheduler {
  void after(long delayMillis, Runnable action);
}
