package io.serverlessbft.core.crypto;

import com.google.common.base.Suppliers;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import java.security.PublicKey;
import java.util.Optional;
import java.util.function.Supplier;
import org.bouncycastle.crypto.params.Ed25519PublicKeyParameters;
import org.jspecify.annotations.Nullable;

/** A party's public keys for signing, key agreement and TLS, 32 bytes each, in that order. */
public final class PeerKey {
  public static final int BYTES = 96;
  private static final int PART = 32;

  private final Bytes bytes;
  private final Supplier<Optional<Ed25519PublicKeyParameters>> verifying =
      Suppliers.memoize(this::parse);

  private final Supplier<PublicKey> standardSigningKey =
      Suppliers.memoize(() -> StandardKeys.publicKey(signing()));

  public PeerKey(Bytes bytes) {
    Decoder.require(bytes.length() == BYTES, "a public key has the wrong length");
    this.bytes = bytes.compact();
  }

  public Bytes bytes() {
    return bytes;
  }

  public byte[] signing() {
    return bytes.slice(0, PART).toArray();
  }

  public byte[] tls() {
    return bytes.slice(2 * PART, BYTES).toArray();
  }

  PublicKey standardSigningKey() {
    return standardSigningKey.get();
  }

  byte[] agreement() {
    return bytes.slice(PART, 2 * PART).toArray();
  }

  /** Returns whether signatures can be checked under it. */
  public boolean isValid() {
    return verifying() != null;
  }

  @Nullable Ed25519PublicKeyParameters verifying() {
    return verifying.get().orElse(null);
  }

  private Optional<Ed25519PublicKeyParameters> parse() {
    try {
      return Optional.of(new Ed25519PublicKeyParameters(signing()));
    } catch (IllegalArgumentException notOnTheCurve) {
      return Optional.empty();
    }
  }
}
