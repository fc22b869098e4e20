package io.serverlessbft.api;

import static java.util.Objects.requireNonNull;

import java.io.Serializable;
import org.jspecify.annotations.Nullable;

/**
 * Names a call whose outcome is unknown, for {@link Client#lookUp(Procedure, CallId)}. Its text can
 * be stored, and used by a later session of the same client.
 */
public final class CallId implements Serializable {
  private static final long serialVersionUID = 1;

  /** The opaque text. */
  private final String text;

  private CallId(String text) {
    this.text = requireNonNull(text, "text");
  }

  /** Returns the id that {@link #toString} wrote. The text is checked when it is looked up. */
  public static CallId of(String text) {
    return new CallId(text);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof CallId id && text.equals(id.text);
  }

  @Override
  public int hashCode() {
    return text.hashCode();
  }

  @Override
  public String toString() {
    return text;
  }
}
