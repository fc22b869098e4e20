package io.serverlessbft.core.wire;

/** Says that something of the application's is larger than the cluster allows. */
public final class OverLimitException extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  public OverLimitException(String message) {
    super(message);
  }
}
