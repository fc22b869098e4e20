package io.serverlessbft.api;

import java.util.Optional;

/** The codec of a record class: a version byte, then the record. */
final class RecordCodec<T> implements Codec<T> {
  private static final int VERSION = 1;
  private static final int INITIAL_BYTES = 128;

  /** Spares the reflection when a procedure asks for a codec on every call. */
  private static final ClassValue<RecordFormat> FORMATS =
      new ClassValue<>() {
        @Override
        protected RecordFormat computeValue(Class<?> type) {
          return FormatResolver.resolve(type);
        }
      };

  private final Class<T> type;
  private final RecordFormat format;

  RecordCodec(Class<T> type) {
    this.type = type;
    this.format = FORMATS.get(type);
  }

  @Override
  public byte[] encode(T value) {
    if (value == null) {
      throw new NullPointerException(this + " cannot encode null; pass a value");
    }
    ByteWriter out = new ByteWriter(INITIAL_BYTES);
    out.writeByte(VERSION);
    try {
      format.write(out, value);
    } catch (RuntimeException e) {
      throw failure("encode", out, e);
    }
    return out.finish();
  }

  @Override
  public T decode(byte[] bytes) {
    if (bytes == null) {
      throw new NullPointerException(this + " cannot decode null; pass bytes");
    }
    ByteReader in = new ByteReader(bytes);
    try {
      int version = in.readByte();
      if (version != VERSION) {
        throw new IllegalArgumentException(
            "the bytes are in record format "
                + version
                + ", and this library reads format "
                + VERSION
                + "; upgrade it, or use the codec that wrote them");
      }
      Object value = format.read(in);
      ByteReader.check(in.isAtEnd(), "more bytes follow the record");
      return type.cast(value);
    } catch (RuntimeException e) {
      throw failure("decode", in, e);
    }
  }

  @Override
  public Optional<Class<T>> type() {
    return Optional.of(type);
  }

  private IllegalArgumentException failure(String action, Cursor cursor, RuntimeException cause) {
    String name = type.getSimpleName();
    String place = cursor.blamed();
    String where = place == null || place.equals(name) ? name : name + " at " + place;
    return new IllegalArgumentException(
        "cannot " + action + " " + where + ": " + cause.getMessage(), cause);
  }

  @Override
  public String toString() {
    return "Codec.ofRecord(" + type.getSimpleName() + ".class)";
  }
}
