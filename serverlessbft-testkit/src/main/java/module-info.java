import org.jspecify.annotations.NullMarked;

/** A JUnit 5 extension that injects a cluster, and a contract suite for each SPI. */
@NullMarked
module io.serverlessbft.testkit {
  requires transitive io.serverlessbft.inmem;
  requires transitive org.junit.jupiter.api;
  requires jdk.httpserver;

  exports io.serverlessbft.testkit;

  // JUnit calls the suites' test methods by reflection.
  opens io.serverlessbft.testkit;
}
