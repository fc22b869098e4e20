package io.serverlessbft.core.binary;

import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Objects;
import javax.crypto.Mac;
import org.jspecify.annotations.Nullable;

/** An immutable run of bytes, ordered as unsigned. A slice shares its parent's array. */
public final class Bytes implements Comparable<Bytes> {
  public static final Bytes EMPTY = wrap(new byte[0]);

  final byte[] array;
  final int offset;
  private final int length;
  private int hash;

  private Bytes(byte[] array, int offset, int length) {
    this.array = array;
    this.offset = offset;
    this.length = length;
  }

  /** Takes over an array that nobody will change. */
  public static Bytes wrap(byte[] array) {
    return new Bytes(array, 0, array.length);
  }

  public static Bytes copyOf(byte[] array) {
    return wrap(array.clone());
  }

  public static Bytes utf8(String text) {
    return wrap(text.getBytes(StandardCharsets.UTF_8));
  }

  public int length() {
    return length;
  }

  public boolean isEmpty() {
    return length == 0;
  }

  public byte at(int index) {
    return array[offset + Objects.checkIndex(index, length)];
  }

  public Bytes slice(int from, int to) {
    Objects.checkFromToIndex(from, to, length);
    return new Bytes(array, offset + from, to - from);
  }

  public byte[] toArray() {
    return Arrays.copyOfRange(array, offset, offset + length);
  }

  /** Returns the bytes for a reader that will not change them, copying only a slice. */
  public byte[] shared() {
    return length == array.length ? array : toArray();
  }

  /** Returns equal bytes that do not keep a larger array alive. */
  public Bytes compact() {
    return length == array.length ? this : wrap(toArray());
  }

  /** Returns the least bytes that sort after these. */
  public Bytes successor() {
    byte[] next = new byte[length + 1];
    System.arraycopy(array, offset, next, 0, length);
    return wrap(next);
  }

  public void copyTo(byte[] target, int start) {
    System.arraycopy(array, offset, target, start, length);
  }

  public boolean equalsRange(byte[] other, int start, int otherLength) {
    return Arrays.equals(array, offset, offset + length, other, start, start + otherLength);
  }

  public void feed(MessageDigest digest) {
    digest.update(array, offset, length);
  }

  public void feed(Mac mac) {
    mac.update(array, offset, length);
  }

  @Override
  public int compareTo(Bytes other) {
    return Arrays.compareUnsigned(
        array, offset, offset + length, other.array, other.offset, other.offset + other.length);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Bytes that
        && Arrays.equals(
            array, offset, offset + length, that.array, that.offset, that.offset + that.length);
  }

  @Override
  public int hashCode() {
    int h = hash;
    if (h == 0) {
      // A large multiplier, because with 31 the encodings of nearby numbers collide all the time.
      for (int i = offset; i < offset + length; i++) {
        h = (h + array[i]) * 0x9E3779B1;
      }
      hash = h;
    }
    return h;
  }

  @Override
  public String toString() {
    return HexFormat.of().formatHex(array, offset, offset + length);
  }
}
