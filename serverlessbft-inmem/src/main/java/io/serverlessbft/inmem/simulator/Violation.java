package io.serverlessbft.inmem.simulator;

/** Says that a run broke a guarantee, or that a machine threw. It ends the run. */
public final class Violation extends RuntimeException {
  private static final long serialVersionUID = 1;

  Violation(String message) {
    super(message);
  }

  Violation(String message, Throwable cause) {
    super(message, cause);
  }
}
