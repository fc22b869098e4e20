package io.serverlessbft.core.verifier;

import java.io.IOException;
import java.util.function.Consumer;

/** The effect that only the verifier asks for. */
public interface VerifierEffects {
  /**
   * Runs work off the machine's thread, and then one of the continuations on it. One piece of work
   * is asked for at a time.
   */
  <T> void storage(StorageWork<T> work, Consumer<T> done, Consumer<IOException> failed);
}
