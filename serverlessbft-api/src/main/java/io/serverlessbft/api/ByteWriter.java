package io.serverlessbft.api;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.UUID;

/** Writes values so that their bytes sort as they do, and none is a prefix of another. */
final class ByteWriter extends Cursor {
  private static final VarHandle INTS =
      MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN);
  private static final VarHandle LONGS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.BIG_ENDIAN);

  private byte[] bytes;
  private int position;

  ByteWriter(int capacity) {
    bytes = new byte[capacity];
  }

  int position() {
    return position;
  }

  /** Returns all that was written. The writer must not be used again. */
  byte[] finish() {
    return position == bytes.length ? bytes : Arrays.copyOf(bytes, position);
  }

  /** Takes back the bytes written since an earlier position. */
  byte[] cut(int from) {
    byte[] tail = Arrays.copyOfRange(bytes, from, position);
    position = from;
    return tail;
  }

  /** Writes the low eight bits. */
  void writeByte(int value) {
    reserve(1);
    bytes[position++] = (byte) value;
  }

  /** Writes the low 16 bits. */
  void writeUnsignedShort(int value) {
    writeByte(value >> 8);
    writeByte(value);
  }

  void writeRaw(byte[] raw) {
    reserve(raw.length);
    System.arraycopy(raw, 0, bytes, position, raw.length);
    position += raw.length;
  }

  void writeBoolean(boolean value) {
    writeByte(value ? 1 : 0);
  }

  void writeInt(int value) {
    reserve(Integer.BYTES);
    INTS.set(bytes, position, value ^ Integer.MIN_VALUE);
    position += Integer.BYTES;
  }

  void writeLong(long value) {
    reserve(Long.BYTES);
    LONGS.set(bytes, position, value ^ Long.MIN_VALUE);
    position += Long.BYTES;
  }

  void writeFloat(float value) {
    int bits = Float.floatToIntBits(value);
    writeInt(bits < 0 ? bits ^ Integer.MAX_VALUE : bits);
  }

  void writeDouble(double value) {
    long bits = Double.doubleToLongBits(value);
    writeLong(bits < 0 ? bits ^ Long.MAX_VALUE : bits);
  }

  void writeUuid(UUID value) {
    writeLong(value.getMostSignificantBits());
    writeLong(value.getLeastSignificantBits());
  }

  void writeString(String value) {
    byte[] text = Cesu8.encode(value);
    int escapes = 0;
    for (byte b : text) {
      if (b == END || b == ESCAPE) {
        escapes++;
      }
    }
    if (escapes == 0) {
      writeRaw(text);
    } else {
      for (byte b : text) {
        if (b == END || b == ESCAPE) {
          writeByte(ESCAPE);
          writeByte(b + 1);
        } else {
          writeByte(b);
        }
      }
    }
    writeByte(END);
  }

  /** Writes padded groups, since escaping would double the size of an array of zeros. */
  void writeBytes(byte[] value) {
    int from = 0;
    do {
      int left = value.length - from;
      int count = Math.min(left, GROUP_BYTES);
      reserve(GROUP_BYTES + 1);
      LONGS.set(bytes, position, 0L);
      System.arraycopy(value, from, bytes, position, count);
      position += GROUP_BYTES;
      bytes[position++] = (byte) Math.min(left, MORE_GROUPS);
      from += count;
    } while (from < value.length);
  }

  private void reserve(int count) {
    if (count > bytes.length - position) {
      bytes = Arrays.copyOf(bytes, Math.max(Math.addExact(position, count), 2 * bytes.length));
    }
  }
}
