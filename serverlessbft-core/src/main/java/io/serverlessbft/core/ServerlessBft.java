package io.serverlessbft.core;

import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.client.Receipts;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.core.crypto.Crypto;
import java.util.List;

/**
 * Starts each role in your own process. Whoever starts a role closes it.
 *
 * <pre>{@code
 * Shim node = ServerlessBft.shim(cluster, "node-0", key).transport(tcp).journal(journal).spawner(lambda).start();
 * }</pre>
 *
 * <p>Builders are not thread-safe. Each {@code start} throws {@link IllegalArgumentException} for a
 * missing or wrong setting and {@link java.io.UncheckedIOException} if an adapter cannot be opened,
 * and then leaves nothing open. None waits for its peers, so roles may start in any order.
 */
public final class ServerlessBft {
  private ServerlessBft() {}

  /** Prepares the edge node with this name and secret key. */
  public static ShimBuilder shim(ClusterDescription cluster, String name, PartyKey key) {
    return new ShimBuilder(new Party(cluster, Address.node(name), key));
  }

  /** Prepares the verifier, with its secret key. */
  public static VerifierBuilder verifier(ClusterDescription cluster, PartyKey key) {
    return new VerifierBuilder(new Party(cluster, Address.VERIFIER, key));
  }

  /** Prepares an executor for the zone with this name and secret key. */
  public static ExecutorBuilder executor(ClusterDescription cluster, String zone, PartyKey key) {
    return new ExecutorBuilder(new Party(cluster, Address.zone(zone), key));
  }

  /** Prepares a client, with its credential and the secret key that it names. */
  public static ClientBuilder client(
      ClusterDescription cluster, Credential credential, PartyKey key) {
    return new ClientBuilder(
        new Party(cluster, Address.client(credential.name(), 0), key), credential);
  }

  /**
   * Reads what {@link Receipt#toBytes} wrote, and checks it with no secret and no network.
   *
   * @param cluster any epoch in which the verifier had the key that signed the receipt
   * @throws IllegalArgumentException if the bytes are no receipt, or this cluster's verifier did
   *     not sign them
   */
  public static Receipt checkReceipt(ClusterDescription cluster, byte[] bytes) {
    return Receipts.check(new Epoch(cluster, Crypto.REAL, List.of()), bytes);
  }
}
