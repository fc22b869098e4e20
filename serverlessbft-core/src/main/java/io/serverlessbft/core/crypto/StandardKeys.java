package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Encoder;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.spec.PKCS8EncodedKeySpec;
import java.security.spec.X509EncodedKeySpec;
import java.util.HexFormat;

/** Turns raw Ed25519 keys into the JDK's, which TLS and security providers take. */
public final class StandardKeys {
  /** What X.509 puts before an Ed25519 key (RFC 8410). */
  private static final Bytes X509_PREFIX =
      Bytes.wrap(HexFormat.of().parseHex("302a300506032b6570032100"));

  /**
   * The same for PKCS #8. Every provider reads this form, and so need not convert it at each use.
   */
  private static final Bytes PKCS8_PREFIX =
      Bytes.wrap(HexFormat.of().parseHex("302e020100300506032b657004220420"));

  private StandardKeys() {}

  public static PublicKey publicKey(byte[] point) {
    byte[] encoded = new Encoder().raw(X509_PREFIX).raw(Bytes.wrap(point)).finish().shared();
    try {
      return KeyFactory.getInstance("Ed25519").generatePublic(new X509EncodedKeySpec(encoded));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK from 15 on has Ed25519", e);
    }
  }

  public static PrivateKey privateKey(byte[] seed) {
    byte[] encoded = new Encoder().raw(PKCS8_PREFIX).raw(Bytes.wrap(seed)).finish().shared();
    try {
      return KeyFactory.getInstance("Ed25519").generatePrivate(new PKCS8EncodedKeySpec(encoded));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK from 15 on has Ed25519", e);
    }
  }
}
