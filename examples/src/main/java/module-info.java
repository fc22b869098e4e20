import org.jspecify.annotations.NullMarked;

/** Being a module holds the examples to what the library exports. */
@NullMarked
open module io.serverlessbft.examples {
  requires transitive io.serverlessbft.api;
  requires io.serverlessbft.inmem;

  exports io.serverlessbft.examples.dronefleet.app;
}
