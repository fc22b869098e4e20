package io.serverlessbft.api.spi;

import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * What a configuration file says to one adapter. Each method throws an {@link
 * IllegalArgumentException} that names the file and line if the value is of another kind. Not for
 * adapters to implement.
 */
public interface AdapterSettings {
  /** Returns a setting that is text. */
  Optional<String> text(String name);

  /** Returns a setting that is a whole number, or a size in bytes such as {@code "256 MiB"}. */
  OptionalLong number(String name);

  /** Returns a setting that is true or false. */
  Optional<Boolean> flag(String name);

  /** Returns a setting such as {@code "5s"}. */
  Optional<Duration> duration(String name);

  /** Returns a setting that names a file or folder, resolved against the configuration's folder. */
  Optional<Path> path(String name);

  /**
   * Returns, for the caller to throw, an error that names the place of a setting, or where it is
   * missing.
   */
  IllegalArgumentException mistake(String name, String causeAndRemedy);
}
