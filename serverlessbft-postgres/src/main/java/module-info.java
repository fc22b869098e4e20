import org.jspecify.annotations.NullMarked;

/** Durable storage for the verifier, on a server. */
@NullMarked
module io.serverlessbft.postgres {
  requires transitive io.serverlessbft.api;
  requires transitive java.sql;
  requires org.slf4j;

  exports io.serverlessbft.postgres;
}
