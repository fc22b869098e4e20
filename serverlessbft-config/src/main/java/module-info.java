import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.SpawnerProvider;
import io.serverlessbft.api.spi.StorageProvider;
import org.jspecify.annotations.NullMarked;

/** Reads and changes {@code cluster.toml} and key folders. */
@NullMarked
// The TOML parser's jar has no module descriptor, and the command is built after this module.
@SuppressWarnings({"requires-automatic", "module"})
module io.serverlessbft.config {
  requires transitive io.serverlessbft.core;
  requires com.google.common;
  requires org.slf4j;
  requires org.tomlj;

  exports io.serverlessbft.config;
  exports io.serverlessbft.config.folder to
      io.serverlessbft.cli;

  uses Consensus;
  uses SpawnerProvider;
  uses StorageProvider;
}
