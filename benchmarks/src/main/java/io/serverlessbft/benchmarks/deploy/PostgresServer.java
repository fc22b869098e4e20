package io.serverlessbft.benchmarks.deploy;

import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.stream.Stream;
import javax.sql.DataSource;

/** A real PostgreSQL on loopback that syncs its commits. */
final class PostgresServer implements AutoCloseable {
  static final String USER = "postgres";

  private final EmbeddedPostgres server;
  private final long pid;

  PostgresServer(Path folder) throws IOException {
    server =
        EmbeddedPostgres.builder()
            .setDataDirectory(folder)
            .setRegisterShutdownHook(false)
            .setServerConfig("fsync", "on")
            .setServerConfig("synchronous_commit", "on")
            .setServerConfig("listen_addresses", "127.0.0.1")
            .setPGStartupWait(Duration.ofMinutes(2))
            .start();
    pid = Long.parseLong(Files.readAllLines(folder.resolve("postmaster.pid")).get(0).strip());
  }

  DataSource dataSource() {
    return server.getPostgresDatabase();
  }

  String url() {
    return "jdbc:postgresql://127.0.0.1:" + server.getPort() + "/postgres";
  }

  long cpuNanos() {
    return ProcessHandle.of(pid).stream()
        .flatMap(main -> Stream.concat(Stream.of(main), main.descendants()))
        .mapToLong(Cpu::nanosOf)
        .sum();
  }

  @Override
  public void close() throws IOException {
    server.close();
  }
}
