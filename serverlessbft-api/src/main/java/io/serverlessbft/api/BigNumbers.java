package io.serverlessbft.api;

import static io.serverlessbft.api.ByteReader.check;

import java.math.BigDecimal;
import java.math.BigInteger;

/** Writes numbers of any size so that their bytes sort by value. */
final class BigNumbers {
  /** Parsing digits takes quadratic time, so hostile bytes need a bound. */
  private static final int MAX_DIGITS = 10_000;

  private static final String TOO_MANY_DIGITS =
      "a BigDecimal has more than " + MAX_DIGITS + " digits; round it";

  private BigNumbers() {}

  static void writeInteger(ByteWriter out, BigInteger value) {
    byte[] bytes = value.toByteArray();
    out.writeInt(signedLength(value));
    out.writeRaw(bytes);
  }

  static BigInteger readInteger(ByteReader in) {
    int length = in.readInt();
    check(length != 0, "a BigInteger has no bytes");
    BigInteger value = new BigInteger(in.readRaw(length < 0 ? -length : length));
    check(length == signedLength(value), "a BigInteger is not in its shortest form");
    return value;
  }

  private static int signedLength(BigInteger value) {
    int length = value.bitLength() / Byte.SIZE + 1;
    return value.signum() < 0 ? -length : length;
  }

  /** Trailing zeros are written out, which keeps the scale and lets no short input expand. */
  static void writeDecimal(ByteWriter out, BigDecimal value) {
    int sign = value.signum();
    out.writeByte(sign + 1);
    if (sign == 0) {
      out.writeInt(value.scale());
      return;
    }
    check(value.precision() <= MAX_DIGITS, TOO_MANY_DIGITS);
    String digits = value.unscaledValue().abs().toString();
    out.writeLong(sign * ((long) digits.length() - value.scale()));
    int flip = sign < 0 ? 0xFF : 0;
    for (int i = 0; i < digits.length(); i++) {
      out.writeByte(digits.charAt(i) ^ flip);
    }
    out.writeByte(Cursor.END ^ flip);
  }

  static BigDecimal readDecimal(ByteReader in) {
    int sign = in.readByte() - 1;
    check(sign <= 1, "a BigDecimal has a bad sign");
    if (sign == 0) {
      return BigDecimal.valueOf(0, in.readInt());
    }
    long exponent = sign * in.readLong();
    int flip = sign < 0 ? 0xFF : 0;
    StringBuilder digits = new StringBuilder();
    for (int digit = in.readByte() ^ flip; digit != Cursor.END; digit = in.readByte() ^ flip) {
      check(
          digit >= (digits.isEmpty() ? '1' : '0') && digit <= '9', "a BigDecimal has a bad digit");
      check(digits.length() < MAX_DIGITS, TOO_MANY_DIGITS);
      digits.append((char) digit);
    }
    long scale = digits.length() - exponent;
    check(!digits.isEmpty() && scale == (int) scale, "a BigDecimal is out of range");
    BigInteger magnitude = new BigInteger(digits.toString());
    return new BigDecimal(sign < 0 ? magnitude.negate() : magnitude, (int) scale);
  }
}
