package io.serverlessbft.core.crypto;

import static java.math.BigInteger.ONE;
import static java.math.BigInteger.TWO;
import static java.math.BigInteger.ZERO;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * Slow arithmetic on Ed25519's curve (RFC 8032), to make keys and signatures that no honest signer
 * would.
 */
record EdwardsPoint(BigInteger x, BigInteger y) {
  static final BigInteger P = TWO.pow(255).subtract(BigInteger.valueOf(19));
  static final BigInteger ORDER =
      TWO.pow(252).add(new BigInteger("27742317777372353535851937790883648493"));
  private static final BigInteger D = over(BigInteger.valueOf(-121665), BigInteger.valueOf(121666));
  static final EdwardsPoint NEUTRAL = new EdwardsPoint(ZERO, ONE);
  static final EdwardsPoint BASE = withY(over(BigInteger.valueOf(4), BigInteger.valueOf(5)));

  private static BigInteger over(BigInteger dividend, BigInteger divisor) {
    return dividend.multiply(divisor.modInverse(P)).mod(P);
  }

  /** Returns the point with an even x, or null if there is none. */
  static EdwardsPoint withY(BigInteger y) {
    BigInteger square = over(y.pow(2).subtract(ONE), D.multiply(y.pow(2)).add(ONE));
    BigInteger x = square.modPow(P.add(BigInteger.valueOf(3)).shiftRight(3), P);
    if (!x.modPow(TWO, P).equals(square)) {
      x = x.multiply(TWO.modPow(P.shiftRight(2), P)).mod(P);
    }
    return x.modPow(TWO, P).equals(square)
        ? new EdwardsPoint(x.testBit(0) ? P.subtract(x) : x, y)
        : null;
  }

  /** Returns the eight points of small order, the neutral one first. */
  static List<EdwardsPoint> ofSmallOrder() {
    for (BigInteger y = TWO; ; y = y.add(ONE)) {
      EdwardsPoint any = withY(y);
      EdwardsPoint small = any == null ? NEUTRAL : any.times(ORDER);
      if (!small.times(BigInteger.valueOf(4)).equals(NEUTRAL)) {
        return Stream.iterate(NEUTRAL, small::plus).limit(8).toList();
      }
    }
  }

  EdwardsPoint plus(EdwardsPoint other) {
    BigInteger both = D.multiply(x).multiply(other.x).multiply(y).multiply(other.y).mod(P);
    return new EdwardsPoint(
        over(x.multiply(other.y).add(other.x.multiply(y)), ONE.add(both)),
        over(y.multiply(other.y).add(x.multiply(other.x)), ONE.subtract(both)));
  }

  EdwardsPoint times(BigInteger scalar) {
    EdwardsPoint sum = NEUTRAL;
    for (int bit = scalar.bitLength() - 1; bit >= 0; bit--) {
      sum = sum.plus(sum);
      sum = scalar.testBit(bit) ? sum.plus(this) : sum;
    }
    return sum;
  }

  /**
   * Returns its one right encoding first, and then the wrong ones that a lax decoder would take for
   * it.
   */
  List<byte[]> encodings() {
    List<byte[]> all = new ArrayList<>();
    for (BigInteger height = y; height.bitLength() < 256; height = height.add(P)) {
      all.add(littleEndian(x.testBit(0) ? height.setBit(255) : height));
      if (x.signum() == 0) {
        all.add(littleEndian(height.setBit(255)));
      }
    }
    return all;
  }

  static byte[] littleEndian(BigInteger number) {
    byte[] bytes = new byte[32];
    for (int i = 0; i < bytes.length; i++) {
      bytes[i] = number.shiftRight(8 * i).byteValue();
    }
    return bytes;
  }
}
