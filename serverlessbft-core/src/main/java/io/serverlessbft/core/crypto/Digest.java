package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;

/** A SHA-256 digest. */
public record Digest(long first, long second, long third, long fourth)
    implements Encodable, Comparable<Digest> {
  public static final int BYTES = 32;

  private static final ThreadLocal<MessageDigest> SHA_256 =
      ThreadLocal.withInitial(Digest::newHasher);

  public static Digest of(Bytes content) {
    MessageDigest hasher = SHA_256.get();
    // A procedure that overflowed its stack in here may have left it half fed.
    hasher.reset();
    content.feed(hasher);
    return fromArray(hasher.digest());
  }

  public static Digest fromArray(byte[] digest) {
    Decoder.require(digest.length == BYTES, "a digest has the wrong length");
    ByteBuffer in = ByteBuffer.wrap(digest);
    return new Digest(in.getLong(), in.getLong(), in.getLong(), in.getLong());
  }

  public static Digest read(Decoder in) {
    return new Digest(in.fixed(), in.fixed(), in.fixed(), in.fixed());
  }

  private static MessageDigest newHasher() {
    try {
      return MessageDigest.getInstance("SHA-256");
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK has SHA-256", e);
    }
  }

  @Override
  public void writeTo(Encoder out) {
    out.fixed(first).fixed(second).fixed(third).fixed(fourth);
  }

  public byte[] toArray() {
    return ByteBuffer.allocate(BYTES)
        .putLong(first)
        .putLong(second)
        .putLong(third)
        .putLong(fourth)
        .array();
  }

  @Override
  public int compareTo(Digest other) {
    return Arrays.compareUnsigned(toArray(), other.toArray());
  }

  /** Returns enough of it to tell digests apart in a log. */
  @Override
  public String toString() {
    return HexFormat.of().toHexDigits(first, 8);
  }
}
