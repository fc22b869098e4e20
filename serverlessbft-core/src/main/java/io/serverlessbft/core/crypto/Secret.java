package io.serverlessbft.core.crypto;

import com.google.common.base.Suppliers;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import java.security.PrivateKey;
import java.util.function.Supplier;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.generators.HKDFBytesGenerator;
import org.bouncycastle.crypto.params.Ed25519PrivateKeyParameters;
import org.bouncycastle.crypto.params.HKDFParameters;
import org.bouncycastle.math.ec.rfc7748.X25519;

/**
 * A party's private keys for signing, key agreement and TLS, each derived from one seed by HKDF.
 */
public final class Secret {
  public static final int SEED_BYTES = 32;
  private static final int FORMAT_VERSION = 1;

  final Ed25519PrivateKeyParameters signing;
  final byte[] agreement;
  private final byte[] seed;
  private final PeerKey publicKey;
  private final Supplier<PrivateKey> standardSigningKey =
      Suppliers.memoize(() -> StandardKeys.privateKey(derive("sign")));

  public Secret(byte[] seed) {
    this.seed = seed.clone();
    signing = new Ed25519PrivateKeyParameters(derive("sign"));
    agreement = derive("agree");
    byte[] agreementPublic = new byte[X25519.POINT_SIZE];
    X25519.generatePublicKey(agreement, 0, agreementPublic, 0);
    publicKey =
        new PeerKey(
            new Encoder()
                .raw(Bytes.wrap(signing.generatePublicKey().getEncoded()))
                .raw(Bytes.wrap(agreementPublic))
                .raw(
                    Bytes.wrap(
                        new Ed25519PrivateKeyParameters(tlsSeed())
                            .generatePublicKey()
                            .getEncoded()))
                .finish());
  }

  /** Reads what {@link #toBytes} wrote. */
  public static Secret fromBytes(byte[] bytes) {
    return Decoder.decode(
        Bytes.wrap(bytes),
        in -> {
          in.version("the key", FORMAT_VERSION);
          return new Secret(in.raw(SEED_BYTES).toArray());
        });
  }

  public byte[] toBytes() {
    return new Encoder().octet(FORMAT_VERSION).raw(Bytes.wrap(seed)).finish().shared();
  }

  public PeerKey publicKey() {
    return publicKey;
  }

  PrivateKey standardSigningKey() {
    return standardSigningKey.get();
  }

  public byte[] tlsSeed() {
    return derive("tls");
  }

  /** Returns the secret behind a node's key for one consensus protocol. */
  public byte[] consensusSecret(String protocol) {
    return derive("consensus " + protocol);
  }

  /** Returns 32 secret bytes for one use, unrelated to those for any other. */
  public byte[] derive(String use) {
    return hkdf(seed, new byte[0], Bytes.utf8("ServerlessBFT1 " + use).shared());
  }

  static byte[] hkdf(byte[] material, byte[] salt, byte[] info) {
    HKDFBytesGenerator generator = new HKDFBytesGenerator(new SHA256Digest());
    generator.init(new HKDFParameters(material, salt, info));
    byte[] key = new byte[SEED_BYTES];
    generator.generateBytes(key, 0, key.length);
    return key;
  }
}
