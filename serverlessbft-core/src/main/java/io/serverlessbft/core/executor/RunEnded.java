package io.serverlessbft.core.executor;

/**
 * Unwinds a procedure whose run is over. It is an error so that ordinary handlers let it pass, and
 * has no stack trace so that it is cheap.
 */
final class RunEnded extends Error {
  private static final long serialVersionUID = 1;

  @SuppressWarnings("StaticAssignmentOfThrowable") // It has no stack trace or other state.
  static final RunEnded INSTANCE = new RunEnded();

  private RunEnded() {
    super("this run of the procedure is over; let this error pass", null, false, false);
  }
}
