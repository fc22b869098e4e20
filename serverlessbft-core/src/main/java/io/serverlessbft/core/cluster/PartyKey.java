package io.serverlessbft.core.cluster;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.consensus.Protocols;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.crypto.StandardKeys;
import java.security.KeyPair;
import java.security.SecureRandom;

/**
 * The secret key of one party: the operator, the verifier, a node, a zone or a client. Keep it on
 * that party's machine alone. Instances are immutable, and {@link #toString} shows no secret.
 */
public final class PartyKey {
  private final Secret secret;

  private PartyKey(Secret secret) {
    this.secret = secret;
  }

  /** Draws a new random key. */
  public static PartyKey generate() {
    byte[] seed = new byte[Secret.SEED_BYTES];
    new SecureRandom().nextBytes(seed);
    return new PartyKey(new Secret(seed));
  }

  /**
   * Reads what {@link #toBytes} wrote.
   *
   * @throws IllegalArgumentException if the bytes are no key, or one of a newer format
   */
  public static PartyKey fromBytes(byte[] bytes) {
    return Formats.read("a secret key", () -> new PartyKey(Secret.fromBytes(bytes)));
  }

  /** Returns the secret bytes, to store. */
  public byte[] toBytes() {
    return secret.toBytes();
  }

  /** Returns the public half, for the cluster description or a credential. */
  public PublicKeys publicKeys() {
    return new PublicKeys(secret.publicKey());
  }

  /**
   * Returns a node's public key for a built-in consensus protocol, for {@link
   * Member#withConsensusKey}. It is empty if the protocol needs none.
   *
   * @throws IllegalArgumentException if no built-in protocol has this name
   */
  public byte[] consensusKey(String protocol) {
    return consensusKey(Protocols.named(protocol));
  }

  /** As {@link #consensusKey(String)}, for your own protocol. */
  public byte[] consensusKey(Consensus protocol) {
    return protocol.consensusKey(secret.consensusSecret(protocol.name()));
  }

  /** Returns an Ed25519 key pair for TLS alone. Peers pin it by {@link PublicKeys#tlsKey}. */
  public KeyPair tlsKeyPair() {
    return new KeyPair(publicKeys().tlsKey(), StandardKeys.privateKey(secret.tlsSeed()));
  }

  Secret secret() {
    return secret;
  }

  @Override
  public String toString() {
    return "secret key of " + publicKeys();
  }
}
