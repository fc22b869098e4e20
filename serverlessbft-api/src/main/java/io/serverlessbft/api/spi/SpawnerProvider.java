package io.serverlessbft.api.spi;

import io.serverlessbft.api.ExecutorSpawner;
import java.util.Set;

/**
 * Makes spawners for zones that a configuration file lists. Implement it in a public class to have
 * it found by {@link java.util.ServiceLoader}.
 */
public interface SpawnerProvider {
  /**
   * Returns, in lower case, what its zones' endpoints have before the first colon, such as {@code
   * https} or {@code arn}.
   */
  Set<String> schemes();

  /** Returns the names of the settings that it takes. Any other is reported as a mistake. */
  default Set<String> settingNames() {
    return Set.of();
  }

  /**
   * Makes the spawner of one zone, which the caller closes. It may block briefly, but contacts
   * nobody: it is also called just to check a configuration.
   *
   * @throws IllegalArgumentException if the endpoint or a setting is wrong
   */
  ExecutorSpawner create(String zone, String endpoint, AdapterSettings settings);
}
