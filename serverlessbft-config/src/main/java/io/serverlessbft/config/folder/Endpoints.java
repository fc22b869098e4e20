package io.serverlessbft.config.folder;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.net.InetAddresses;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Set;

/** The one spelling of addresses and endpoints that is signed. */
public final class Endpoints {
  private Endpoints() {}

  public static String address(String text) {
    return Values.show(reachable(Values.address(text)));
  }

  public static String scheme(String endpoint) {
    return Words.lower(endpoint.substring(0, Math.max(0, endpoint.indexOf(':'))));
  }

  /** Lowers the case of what has none, the scheme and a web address's host, and leaves the rest. */
  public static String endpoint(String text) {
    String scheme = scheme(text);
    checkArgument(
        scheme.matches("[a-z][a-z0-9+.-]*") && !text.matches("[^:]*:[0-9]+/?"),
        "%s has no scheme; write one such as \"https://10.0.0.1:7401\", or a function's ARN",
        Words.quote(text));
    if (!isWeb(text)) {
      return scheme + text.substring(text.indexOf(':'));
    }
    URI uri = uri(text);
    reachable(hostOf(text));
    return scheme
        + "://"
        + Words.lower(uri.getRawAuthority())
        + uri.getRawPath()
        + (uri.getRawQuery() == null ? "" : "?" + uri.getRawQuery());
  }

  public static boolean isWeb(String endpoint) {
    return Set.of("http", "https").contains(scheme(endpoint));
  }

  public static InetSocketAddress hostOf(String webEndpoint) {
    URI uri = uri(webEndpoint);
    return Values.address(
        uri.getHost()
            + ":"
            + (uri.getPort() >= 0
                ? uri.getPort()
                : scheme(webEndpoint).equals("https") ? 443 : 80));
  }

  public static boolean isLoopback(InetSocketAddress address) {
    String host = address.getHostString();
    return host.equals("localhost")
        || (InetAddresses.isInetAddress(host) && InetAddresses.forString(host).isLoopbackAddress());
  }

  /** Returns whether it stands for all of a machine's addresses, and so cannot be dialed. */
  public static boolean isWildcard(InetSocketAddress address) {
    return Set.of("0.0.0.0", "::").contains(address.getHostString());
  }

  private static URI uri(String text) {
    try {
      URI uri = new URI(text);
      checkArgument(
          uri.getRawUserInfo() == null,
          "it holds a user name, but this file is no place for a secret; remove it");
      checkArgument(
          uri.getHost() != null,
          "it has no valid host and port; write one such as \"https://10.0.0.1:7401\"");
      return uri;
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(
          "it is no URI (" + e.getReason() + "); write one such as \"https://10.0.0.1:7401\"", e);
    }
  }

  private static InetSocketAddress reachable(InetSocketAddress address) {
    checkArgument(
        !isWildcard(address),
        "others cannot dial %s; write the machine's own address here, and set bind in [local.party.NAME] to listen on all",
        address.getHostString());
    return address;
  }
}
