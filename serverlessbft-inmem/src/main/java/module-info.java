import org.jspecify.annotations.NullMarked;

/** In-memory adapters, a whole cluster in one JVM, and the deterministic simulator. */
@NullMarked
module io.serverlessbft.inmem {
  requires transitive io.serverlessbft.core;
  requires com.google.common;
  requires org.slf4j;

  exports io.serverlessbft.inmem;
}
