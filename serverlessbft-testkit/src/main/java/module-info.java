import org.jspecify.annotations.NullMarked;

/**
 * A JUnit 5 extension that injects a cluster, a contract suite for each SPI, and a stand-in for AWS
 * Lambda on loopback.
 */
@NullMarked
module io.serverlessbft.testkit {
  requires transitive io.serverlessbft.inmem;
  requires transitive org.junit.jupiter.api;
  requires jdk.httpserver;

  exports io.serverlessbft.testkit;

  // JUnit calls the suites' test methods by reflection.
  opens io.serverlessbft.testkit;
}
