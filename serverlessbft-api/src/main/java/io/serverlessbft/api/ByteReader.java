package io.serverlessbft.api;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.UUID;

/**
 * Reads what {@link ByteWriter} writes, and refuses all else. It allocates only for bytes that it
 * has seen to be there.
 */
final class ByteReader extends Cursor {
  private static final VarHandle INTS =
      MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN);
  private static final VarHandle LONGS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.BIG_ENDIAN);

  private final byte[] bytes;
  private int position;

  ByteReader(byte[] bytes) {
    this.bytes = bytes;
  }

  static void check(boolean wellFormed, String problem) {
    if (!wellFormed) {
      throw new IllegalArgumentException(problem);
    }
  }

  int position() {
    return position;
  }

  boolean isAtEnd() {
    return position == bytes.length;
  }

  /** Returns whether the bytes read since {@code start} sort after an earlier range. */
  boolean sortsAfter(int start, int earlierStart, int earlierEnd) {
    return Arrays.compareUnsigned(bytes, start, position, bytes, earlierStart, earlierEnd) > 0;
  }

  /** Reads an end marker, if one is next. */
  boolean skipEnd() {
    if (readByte() == END) {
      return true;
    }
    position--;
    return false;
  }

  /** Returns 0 to 255. */
  int readByte() {
    return bytes[advance(1)] & 0xFF;
  }

  int readUnsignedShort() {
    return (readByte() << 8) | readByte();
  }

  byte[] readRaw(int count) {
    int from = advance(count);
    return Arrays.copyOfRange(bytes, from, position);
  }

  boolean readBoolean() {
    int value = readByte();
    check(value <= 1, "a boolean is neither 0 nor 1");
    return value == 1;
  }

  int readInt() {
    return (int) INTS.get(bytes, advance(Integer.BYTES)) ^ Integer.MIN_VALUE;
  }

  long readLong() {
    return (long) LONGS.get(bytes, advance(Long.BYTES)) ^ Long.MIN_VALUE;
  }

  float readFloat() {
    int sortable = readInt();
    int bits = sortable < 0 ? sortable ^ Integer.MAX_VALUE : sortable;
    float value = Float.intBitsToFloat(bits);
    check(Float.floatToIntBits(value) == bits, "a NaN is not the canonical one");
    return value;
  }

  double readDouble() {
    long sortable = readLong();
    long bits = sortable < 0 ? sortable ^ Long.MAX_VALUE : sortable;
    double value = Double.longBitsToDouble(bits);
    check(Double.doubleToLongBits(value) == bits, "a NaN is not the canonical one");
    return value;
  }

  UUID readUuid() {
    return new UUID(readLong(), readLong());
  }

  String readString() {
    int from = position;
    int to = from;
    boolean escaped = false;
    while (to < bytes.length && bytes[to] != END) {
      escaped |= bytes[to++] == ESCAPE;
    }
    advance(to - from + 1);
    return escaped ? unescape(from, to) : Cesu8.decode(bytes, from, to);
  }

  private String unescape(int from, int to) {
    byte[] text = new byte[to - from];
    int length = 0;
    for (int at = from; at < to; ) {
      int b = bytes[at++];
      if (b == ESCAPE) {
        b = bytes[at++] - 1;
        check(b == END || b == ESCAPE, "a string has a bad escape");
      }
      text[length++] = (byte) b;
    }
    return Cesu8.decode(text, 0, length);
  }

  byte[] readBytes() {
    int from = position;
    int length = 0;
    int marker;
    do {
      advance(GROUP_BYTES);
      marker = readByte();
      check(marker <= MORE_GROUPS && (marker > 0 || length == 0), "an array has a bad length");
      length += Math.min(marker, GROUP_BYTES);
    } while (marker == MORE_GROUPS);
    for (int at = position - 1 - GROUP_BYTES + marker; at < position - 1; at++) {
      check(bytes[at] == 0, "an array has bad padding");
    }
    byte[] value = new byte[length];
    for (int done = 0; done < length; done += GROUP_BYTES, from += GROUP_BYTES + 1) {
      System.arraycopy(bytes, from, value, done, Math.min(GROUP_BYTES, length - done));
    }
    return value;
  }

  /** Passes over some bytes, and returns where they start. */
  private int advance(int count) {
    check(count >= 0 && count <= bytes.length - position, "the bytes end too soon");
    position += count;
    return position - count;
  }
}
