package io.serverlessbft.rocksdb;

import io.serverlessbft.api.spi.AdapterSettings;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.StorageProvider;
import java.nio.file.Path;
import java.util.OptionalLong;
import java.util.Set;

/**
 * Makes a {@link RocksDbStorage} for a configuration file that asks for {@code rocksdb}. It is
 * found by {@link java.util.ServiceLoader}.
 */
class RocksDbProvider implements StorageProvider {
  /** ServiceLoader needs a public class. Nested in one that is not, it is no part of the API. */
  public static final class Service extends RocksDbProvider {}

  @Override
  public String name() {
    return "rocksdb";
  }

  @Override
  public Set<String> settingNames() {
    return Set.of("folder", "cache");
  }

  @Override
  public Storage create(AdapterSettings settings, Path folder) {
    RocksDbStorage.Builder builder = RocksDbStorage.builder(settings.path("folder").orElse(folder));
    OptionalLong cache = settings.number("cache");
    try {
      cache.ifPresent(builder::cacheBytes);
    } catch (IllegalArgumentException e) {
      throw settings.mistake(
          "cache", "it is too small for RocksDB's indexes; give at least \"8 MiB\"");
    }
    return builder.build();
  }
}
