import org.jspecify.annotations.NullMarked;

/** In-memory adapters, a whole cluster in one JVM, and the deterministic simulator. */
@NullMarked
@SuppressWarnings("module") // The command is built after this module.
module io.serverlessbft.inmem {
  requires transitive io.serverlessbft.core;
  requires com.google.common;
  requires org.slf4j;

  exports io.serverlessbft.inmem;

  // For `serverlessbft simulate`.
  exports io.serverlessbft.inmem.simulator to
      io.serverlessbft.cli;
}
