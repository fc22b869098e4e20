package io.serverlessbft.core.crypto;

import static com.google.common.base.Preconditions.checkArgument;

import com.google.common.cache.CacheBuilder;
import com.google.common.cache.CacheLoader;
import com.google.common.cache.LoadingCache;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Encoder;
import java.math.BigInteger;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.bouncycastle.crypto.bls.BLS12_381Aggregation;
import org.bouncycastle.crypto.bls.BLS12_381BasicScheme;
import org.bouncycastle.crypto.bls.BLS12_381G1;
import org.bouncycastle.crypto.bls.BLS12_381G2Point;
import org.bouncycastle.crypto.bls.BLS12_381ProofOfPossession;
import org.bouncycastle.crypto.bls.BLS12_381Serialization;
import org.bouncycastle.math.ec.ECCurve;
import org.bouncycastle.math.ec.ECPoint;
import org.jspecify.annotations.Nullable;

/**
 * BLS signatures on BLS12-381 in the proof-of-possession scheme, through Bouncy Castle. A public
 * key is a point followed by its proof. Without the proof, a node could choose a key that cancels
 * the others' in an aggregate.
 */
public final class Bls {
  public static final int SIGNATURE_BYTES = 96;
  private static final int POINT_BYTES = 48;
  private static final int MAX_REMEMBERED_KEYS = 1024;
  private static final ECCurve CURVE = BLS12_381G1.createCurve();

  /** Unpacking a key takes a square root, and each certificate names the same keys. */
  private static final LoadingCache<Bytes, Optional<ECPoint>> POINTS =
      CacheBuilder.newBuilder()
          .maximumSize(MAX_REMEMBERED_KEYS)
          .build(CacheLoader.from(Bls::unpackKey));

  private Bls() {}

  public static byte[] publicKey(byte[] secret) {
    BigInteger scalar = scalar(secret);
    return new Encoder()
        .raw(Bytes.wrap(BLS12_381Serialization.compressG1(BLS12_381BasicScheme.skToPk(scalar))))
        .raw(pack(BLS12_381ProofOfPossession.popProve(scalar)))
        .finish()
        .shared();
  }

  /** Throws {@link IllegalArgumentException} unless whoever made the key holds its secret. */
  public static void checkPublicKey(byte[] key) {
    checkArgument(key.length > 0, "it is missing");
    Optional<ECPoint> point = POINTS.getUnchecked(Bytes.copyOf(key));
    checkArgument(point.isPresent(), "it is not a BLS public key");
    BLS12_381G2Point proof = unpack(Bytes.wrap(key).slice(POINT_BYTES, key.length));
    checkArgument(
        proof != null && BLS12_381ProofOfPossession.popVerify(point.get(), proof),
        "its proof of possession is false");
  }

  public static Bytes sign(byte[] secret, byte[] message) {
    return pack(BLS12_381ProofOfPossession.sign(scalar(secret), message));
  }

  /** Adds signatures up, or returns no bytes if one is not a point. */
  public static Bytes aggregate(Collection<Bytes> signatures) {
    BLS12_381G2Point[] points =
        signatures.stream()
            .map(Bls::unpack)
            .filter(Objects::nonNull)
            .toArray(BLS12_381G2Point[]::new);
    return points.length < signatures.size()
        ? Bytes.EMPTY
        : pack(BLS12_381Aggregation.aggregate(points));
  }

  /**
   * Returns whether all these keys, which have passed {@link #checkPublicKey}, signed one message.
   */
  public static boolean verify(List<byte[]> keys, byte[] message, Bytes aggregate) {
    // The scheme's FastAggregateVerify, without validating each key again.
    ECPoint sum = CURVE.getInfinity();
    for (byte[] key : keys) {
      Optional<ECPoint> point = POINTS.getUnchecked(Bytes.wrap(key));
      if (point.isEmpty()) {
        return false;
      }
      sum = sum.add(point.get());
    }
    BLS12_381G2Point signature = unpack(aggregate);
    return signature != null
        && BLS12_381ProofOfPossession.verify(sum.normalize(), message, signature);
  }

  private static BigInteger scalar(byte[] secret) {
    return BLS12_381BasicScheme.keyGen(secret, new byte[0]);
  }

  private static Bytes pack(BLS12_381G2Point point) {
    return Bytes.wrap(BLS12_381Serialization.compressG2(point));
  }

  private static @Nullable BLS12_381G2Point unpack(Bytes signature) {
    try {
      return BLS12_381Serialization.decompressG2(signature.shared());
    } catch (IllegalArgumentException notAPoint) {
      return null;
    }
  }

  private static Optional<ECPoint> unpackKey(Bytes key) {
    try {
      return key.length() == POINT_BYTES + SIGNATURE_BYTES
          ? Optional.of(
              BLS12_381Serialization.decompressG1(key.slice(0, POINT_BYTES).toArray(), CURVE))
          : Optional.empty();
    } catch (IllegalArgumentException notAPoint) {
      return Optional.empty();
    }
  }
}
