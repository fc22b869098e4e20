package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/**
 * An HMAC-SHA-256 key for one direction between two parties in one epoch (A1). It is thread-safe.
 */
public final class MacKey {
  public static final int TAG_BYTES = 32;
  private static final String ALGORITHM = "HmacSHA256";

  private final Mac mac;

  public MacKey(byte[] sharedSecret, Digest epoch, Bytes direction) {
    try {
      mac = Mac.getInstance(ALGORITHM);
      mac.init(
          new SecretKeySpec(
              Secret.hkdf(sharedSecret, epoch.toArray(), direction.shared()), ALGORITHM));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK has " + ALGORITHM, e);
    }
  }

  public synchronized Bytes tag(Bytes content) {
    content.feed(mac);
    return Bytes.wrap(mac.doFinal());
  }

  public boolean matches(Bytes content, Bytes tag) {
    return MessageDigest.isEqual(tag(content).shared(), tag.shared());
  }
}
