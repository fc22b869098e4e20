package io.serverlessbft.api;

import java.util.HashMap;
import java.util.Map;

/** An enum constant: its position, which only sorts it, and its name, which identifies it. */
final class EnumFormat implements Format {
  private static final int MAX_SHOWN_CHARS = 64;

  private final Class<?> type;
  private final Map<String, Object> byName = new HashMap<>();
  private final byte[][] encodings;

  @SuppressWarnings("EnumOrdinal") // Stored ordinals are never read back.
  EnumFormat(Class<?> type) {
    this.type = type;
    Object[] constants = type.getEnumConstants();
    encodings = new byte[constants.length][];
    for (Object each : constants) {
      Enum<?> constant = (Enum<?>) each;
      ByteWriter out = new ByteWriter(16);
      out.writeUnsignedShort(constant.ordinal());
      out.writeString(constant.name());
      encodings[constant.ordinal()] = out.finish();
      byName.put(constant.name(), constant);
    }
  }

  @Override
  public String kind() {
    return "enum";
  }

  @Override
  @SuppressWarnings("EnumOrdinal") // Stored ordinals are never read back.
  public void write(ByteWriter out, Object value) {
    out.writeRaw(encodings[((Enum<?>) type.cast(value)).ordinal()]);
  }

  @Override
  public Object read(ByteReader in) {
    in.readUnsignedShort();
    String name = in.readString();
    Object constant = byName.get(name);
    if (constant == null) {
      // The name may be hostile, and the message may be logged.
      String shown =
          name.substring(0, Math.min(name.length(), MAX_SHOWN_CHARS))
              .replaceAll("[^\\p{L}\\p{N}_$]", "?");
      throw new IllegalArgumentException(
          "enum "
              + type.getSimpleName()
              + " has no constant "
              + shown
              + "; restore it, or upgrade to the code that wrote these bytes");
    }
    return constant;
  }
}
