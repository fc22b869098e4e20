import org.jspecify.annotations.NullMarked;

/** Durable storage for the verifier, on a server. */
@NullMarked
@SuppressWarnings("requires-automatic") // The driver's jar has no module descriptor.
module io.serverlessbft.postgres {
  requires transitive io.serverlessbft.api;
  requires transitive java.sql;
  requires static org.checkerframework.checker.qual;
  requires java.naming;
  requires org.postgresql.jdbc;
  requires org.slf4j;

  exports io.serverlessbft.postgres;

  provides io.serverlessbft.api.spi.StorageProvider with
      io.serverlessbft.postgres.PostgresProvider.Service;
}
