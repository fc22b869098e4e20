package io.serverlessbft.api;

import static java.util.Objects.requireNonNull;

import java.lang.reflect.Array;
import java.lang.reflect.RecordComponent;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A record: each component's tag and value, then an end marker. All values of one type have the
 * same tags, so the tags do not affect their order.
 */
final class RecordFormat implements Format {
  private static final Object UNREAD = new Object();

  private final String name;
  private final RecordAccess access;
  private Component[] components = {};

  RecordFormat(Class<?> type) {
    name = type.getSimpleName();
    access = new RecordAccess(type);
  }

  /** Completes the format. This is a second step, since a component may refer back to it. */
  void define(List<Component> all) {
    components = all.toArray(Component[]::new);
    for (int i = 0; i < components.length; i++) {
      int first = indexOf(components[i].tag, 0);
      if (first != i) {
        throw new IllegalArgumentException(
            "components "
                + components[first].label
                + " and "
                + components[i].label
                + " happen to have the same tag; rename the newer one");
      }
    }
  }

  @Override
  public String kind() {
    return "record";
  }

  @Override
  public void write(ByteWriter out, Object record) {
    out.enterRecord();
    for (int i = 0; i < components.length; i++) {
      components[i].write(out, access, record, i);
    }
    out.writeByte(Cursor.END);
    out.leaveRecord();
  }

  @Override
  @SuppressWarnings("ReferenceEquality")
  public Object read(ByteReader in) {
    in.enterRecord();
    try {
      @Nullable Object[] values = new Object[components.length];
      Arrays.fill(values, UNREAD);
      int index = -1;
      while (!in.skipEnd()) {
        index = indexOf((in.readByte() << 16) | in.readUnsignedShort(), index + 1);
        ByteReader.check(values[index] == UNREAD, "a component is stored twice");
        values[index] = components[index].read(in);
      }
      for (int i = 0; i < values.length; i++) {
        if (values[i] == UNREAD) {
          values[i] = components[i].missing;
        }
      }
      in.leaveRecord();
      return access.construct(values);
    } catch (RuntimeException e) {
      in.blame(name);
      throw e;
    }
  }

  private int indexOf(int tag, int likely) {
    if (likely < components.length && components[likely].tag == tag) {
      return likely;
    }
    for (int i = 0; i < components.length; i++) {
      if (components[i].tag == tag) {
        return i;
      }
    }
    throw new IllegalArgumentException(
        "the bytes hold an unknown component (tag "
            + HexFormat.of().toHexDigits(tag, 6)
            + "); restore the component that was renamed, removed or retyped, or upgrade to the"
            + " code that wrote them");
  }

  /** One component of a record. */
  static final class Component {
    private final String label;
    private final Format format;
    private final boolean primitive;
    private final int tag;
    private final @Nullable Object missing;

    Component(String label, RecordComponent component, Format format) {
      Class<?> type = component.getType();
      this.label = label;
      this.format = format;
      primitive = type.isPrimitive();
      tag = tagOf(component.getName() + ":" + format.kind() + (primitive ? "" : "?"));
      missing = primitive ? Array.get(Array.newInstance(type, 1), 0) : format.missing();
    }

    private static int tagOf(String description) {
      try {
        byte[] hash = MessageDigest.getInstance("SHA-256").digest(Cesu8.encode(description));
        // A first byte of zero would read as the end of the record.
        return (Math.max(hash[0] & 0xFF, 1) << 16) | ((hash[1] & 0xFF) << 8) | (hash[2] & 0xFF);
      } catch (NoSuchAlgorithmException e) {
        throw new IllegalStateException("every Java platform must have SHA-256", e);
      }
    }

    private void write(ByteWriter out, RecordAccess access, Object record, int index) {
      out.writeByte(tag >> 16);
      out.writeUnsignedShort(tag);
      try {
        Object value = access.get(record, index);
        if (primitive) {
          format.write(out, requireNonNull(value));
        } else {
          format.writeNullable(out, value);
        }
      } catch (RuntimeException e) {
        out.blame(label);
        throw e;
      }
    }

    private @Nullable Object read(ByteReader in) {
      try {
        return primitive ? format.read(in) : format.readNullable(in);
      } catch (RuntimeException e) {
        in.blame(label);
        throw e;
      }
    }
  }
}
