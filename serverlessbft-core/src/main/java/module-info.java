import org.jspecify.annotations.NullMarked;

/** The protocol, and the builders that start each role. */
@NullMarked
module io.serverlessbft.core {
  requires transitive io.serverlessbft.api;
  requires com.google.common;
  requires java.net.http;
  requires org.bouncycastle.provider;
  requires org.slf4j;

  exports io.serverlessbft.core.cluster;
  exports io.serverlessbft.core.io;
}
