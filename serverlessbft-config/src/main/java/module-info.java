import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.SpawnerProvider;
import io.serverlessbft.api.spi.StorageProvider;
import org.jspecify.annotations.NullMarked;

/** Reads and changes {@code cluster.toml} and key folders. */
@NullMarked
@SuppressWarnings("requires-automatic") // The TOML parser's jar has no module descriptor.
module io.serverlessbft.config {
  requires transitive io.serverlessbft.core;
  requires com.google.common;
  requires org.slf4j;
  requires org.tomlj;

  exports io.serverlessbft.config;

  uses Consensus;
  uses SpawnerProvider;
  uses StorageProvider;
}
