import org.jspecify.annotations.NullMarked;

/** A TCP transport with TLS 1.3, the verifier's HTTPS endpoint, and executors behind HTTP. */
@NullMarked
module io.serverlessbft.net {
  requires transitive io.serverlessbft.core;
  requires io.netty.buffer;
  requires io.netty.codec;
  requires io.netty.codec.http;
  requires io.netty.common;
  requires io.netty.handler;
  requires io.netty.transport;
  requires org.bouncycastle.pkix;
  requires org.bouncycastle.provider;
  requires org.slf4j;

  exports io.serverlessbft.net;

  provides io.serverlessbft.api.spi.SpawnerProvider with
      io.serverlessbft.net.HttpSpawnerProvider.Service;
}
