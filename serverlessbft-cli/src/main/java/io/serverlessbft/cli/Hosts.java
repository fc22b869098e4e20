package io.serverlessbft.cli;

import com.google.common.net.InetAddresses;
import io.serverlessbft.config.folder.Values;
import io.serverlessbft.core.cluster.Member;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.URI;
import java.util.Optional;

/** Tells which addresses are this machine's. */
final class Hosts {
  private Hosts() {}

  /** Returns the host and port of a zone's endpoint, if that is plain http. */
  static Optional<InetSocketAddress> ofPlainEndpoint(Member zone) {
    if (!zone.endpoint().startsWith("http:")) {
      return Optional.empty();
    }
    URI uri = URI.create(zone.endpoint());
    return Optional.of(
        Values.address(uri.getHost() + ":" + (uri.getPort() < 0 ? 80 : uri.getPort())));
  }

  static boolean isLoopback(InetSocketAddress address) {
    String host = address.getHostString();
    return host.equals("localhost")
        || (InetAddresses.isInetAddress(host) && InetAddresses.forString(host).isLoopbackAddress());
  }

  static boolean isOwn(InetSocketAddress address) {
    try {
      return isLoopback(address)
          || NetworkInterface.getByInetAddress(InetAddress.getByName(address.getHostString()))
              != null;
    } catch (IOException e) {
      return false;
    }
  }
}
