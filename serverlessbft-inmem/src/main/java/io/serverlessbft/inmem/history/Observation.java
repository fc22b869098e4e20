package io.serverlessbft.inmem.history;

import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * What one client saw of one call, once its outcome was final. Calls that ended as not applied
 * leave none: if they had an effect, it shows in the others.
 *
 * @param idempotencyKey empty if the call had none
 * @param invoked when the call began, on a clock that all clients share
 * @param completed when the client learned the outcome, by a lookup if the call itself did not tell
 * @param place null if the client was not told one, which only a call that wrote nothing may lack
 * @param seen the result, or the reason for the rejection
 */
public record Observation(
    String client,
    Operation operation,
    String idempotencyKey,
    long invoked,
    long completed,
    Kind kind,
    @Nullable Place place,
    String seen) {
  /** How a call ended. */
  public enum Kind {
    RETURNED,
    REJECTED,
    /** Its idempotency key was bound by a call of another operation, whose result this is. */
    REPEATED
  }

  /** Makes the observation of a direct read of one cell. */
  public static Observation ofGet(
      String client, long cell, Optional<Long> value, long invoked, long completed) {
    return new Observation(
        client,
        new Operation(Operation.Kind.READ, cell, cell, 0),
        "",
        invoked,
        completed,
        Kind.RETURNED,
        null,
        Operation.show(cell, value.orElse(null)));
  }

  @Override
  public String toString() {
    return "%s of %s (called at %s, %s \"%s\"%s at %s)"
        .formatted(
            operation,
            client,
            invoked,
            kind.name().toLowerCase(Locale.ROOT),
            seen,
            place == null ? "" : " in place " + place,
            completed);
  }
}
