package io.serverlessbft.api;

import org.jspecify.annotations.Nullable;

/** How values of one type are laid out inside a record. */
interface Format {
  /** Returns the type's name within a component's tag. It is part of the stored format. */
  String kind();

  void write(ByteWriter out, Object value);

  Object read(ByteReader in);

  /** Returns the value of a component that a stored record lacks. */
  default @Nullable Object missing() {
    return null;
  }

  /** Writes a marker, which sorts null first and is never an end marker, and then any value. */
  default void writeNullable(ByteWriter out, @Nullable Object value) {
    out.writeByte(value == null ? 1 : 2);
    if (value != null) {
      write(out, value);
    }
  }

  default @Nullable Object readNullable(ByteReader in) {
    return switch (in.readByte()) {
      case 1 -> null;
      case 2 -> read(in);
      default -> throw new IllegalArgumentException("a value is marked neither null nor present");
    };
  }
}
