package io.serverlessbft.core.cluster;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.crypto.PeerKey;
import io.serverlessbft.core.crypto.StandardKeys;
import java.security.PublicKey;
import java.util.Base64;
import org.jspecify.annotations.Nullable;

/** The public half of a {@link PartyKey}. Instances are immutable. */
public final class PublicKeys {
  private final PeerKey key;

  PublicKeys(PeerKey key) {
    this.key = key;
  }

  /**
   * Reads what {@link #toString} wrote.
   *
   * @throws IllegalArgumentException if the text is no public key
   */
  public static PublicKeys parse(String text) {
    return Formats.read(
        "a public key",
        () -> {
          PeerKey key = new PeerKey(Bytes.wrap(Base64.getUrlDecoder().decode(text)));
          Decoder.require(key.isValid(), "it is not a point of the curve");
          return new PublicKeys(key);
        });
  }

  static PublicKeys read(Decoder in) {
    return new PublicKeys(new PeerKey(in.raw(PeerKey.BYTES)));
  }

  /** Returns the 96 bytes of the keys for signing, key agreement and TLS. */
  public byte[] toBytes() {
    return key.bytes().toArray();
  }

  /** Returns the Ed25519 key that this party shows in TLS. */
  public PublicKey tlsKey() {
    return StandardKeys.publicKey(key.tls());
  }

  PeerKey key() {
    return key;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof PublicKeys that && key.bytes().equals(that.key.bytes());
  }

  @Override
  public int hashCode() {
    return key.bytes().hashCode();
  }

  /** Returns the keys as 128 characters of URL-safe Base64. */
  @Override
  public String toString() {
    return Base64.getUrlEncoder().encodeToString(toBytes());
  }
}
