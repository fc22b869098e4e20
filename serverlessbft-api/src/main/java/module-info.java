import org.jspecify.annotations.NullMarked;

/** What applications and adapters compile against. */
@NullMarked
module io.serverlessbft.api {
  requires transitive org.jspecify;

  exports io.serverlessbft.api;
  exports io.serverlessbft.api.spi;
}
