package io.serverlessbft.api;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.function.Function;

/**
 * Turns values into bytes and back. A codec must be thread-safe and deterministic: equal values
 * give equal bytes on every machine. Keys sort by their bytes, compared as unsigned; the built-in
 * codecs make that the natural order of the values.
 *
 * @param <T> the type of the values
 */
public interface Codec<T> {
  /** Any string, sorted as by {@link String#compareTo}. */
  Codec<String> STRING =
      of(s -> s.getBytes(StandardCharsets.UTF_8), b -> new String(b, StandardCharsets.UTF_8));

  /** Any long, in eight bytes, sorted by value. */
  Codec<Long> LONG =
      of(
          v -> ByteBuffer.allocate(8).putLong(v ^ Long.MIN_VALUE).array(),
          b -> ByteBuffer.wrap(b).getLong() ^ Long.MIN_VALUE);

  /** Bytes as they are, sorted as unsigned. */
  Codec<byte[]> BYTES = of(byte[]::clone, byte[]::clone);

  /**
   * Returns the bytes of a value, in an array that the codec does not keep.
   *
   * @throws IllegalArgumentException if the value has no encoding
   */
  byte[] encode(T value);

  /**
   * Returns the value of some bytes. The codec may keep the array.
   *
   * @throws IllegalArgumentException if they encode no value
   */
  T decode(byte[] bytes);

  /** Makes a codec from two functions. */
  static <T> Codec<T> of(Function<T, byte[]> encode, Function<byte[], T> decode) {
    return new Codec<>() {
      @Override
      public byte[] encode(T value) {
        return encode.apply(value);
      }

      @Override
      public T decode(byte[] bytes) {
        return decode.apply(bytes);
      }
    };
  }
}
