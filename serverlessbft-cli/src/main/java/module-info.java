import org.jspecify.annotations.NullMarked;

/** The {@code serverlessbft} command. It exports nothing. */
@NullMarked
@SuppressWarnings("requires-automatic") // Micrometer has no module descriptors.
module io.serverlessbft.cli {
  requires com.fasterxml.jackson.databind;
  requires com.amazon.corretto.crypto.provider;
  requires com.google.common;
  requires info.picocli;
  requires io.serverlessbft.config;
  requires io.serverlessbft.inmem;
  requires io.serverlessbft.net;
  requires io.serverlessbft.rocksdb;
  requires java.management;
  requires jdk.httpserver;
  requires micrometer.core;
  requires micrometer.registry.prometheus;
  requires org.slf4j;

  opens io.serverlessbft.cli;

  uses io.serverlessbft.api.Application;
}
