package io.serverlessbft.api.spi;

import java.nio.file.Path;
import java.util.Set;

/**
 * Makes the store that a configuration file asks for. Implement it in a public class to have it
 * found by {@link java.util.ServiceLoader}.
 */
public interface StorageProvider {
  /**
   * Returns, in lower case, the name by which a configuration chooses it, such as {@code rocksdb}.
   */
  String name();

  /** Returns the names of the settings that it takes. Any other is reported as a mistake. */
  default Set<String> settingNames() {
    return Set.of();
  }

  /**
   * Makes the store without opening it: this is also called just to check a configuration.
   *
   * @param folder where a store on the local disk goes unless a setting says otherwise; it may not
   *     exist yet
   * @throws IllegalArgumentException if a setting is wrong
   */
  Storage create(AdapterSettings settings, Path folder);
}
