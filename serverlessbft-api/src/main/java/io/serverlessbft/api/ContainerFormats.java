package io.serverlessbft.api;

import static io.serverlessbft.api.ByteReader.check;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The formats of optionals and collections. None stores a count, which would spoil the order. */
final class ContainerFormats {
  private static final String DISORDER = "a set or map has a repeated or misplaced element";

  private ContainerFormats() {}

  record OfOptional(Format element) implements Format {
    @Override
    public String kind() {
      return "optional<" + element.kind() + ">";
    }

    @Override
    public Object missing() {
      return Optional.empty();
    }

    @Override
    public void write(ByteWriter out, Object value) {
      element.writeNullable(out, ((Optional<?>) value).orElse(null));
    }

    @Override
    public Object read(ByteReader in) {
      return Optional.ofNullable(element.readNullable(in));
    }
  }

  record OfList(Format element) implements Format {
    @Override
    public String kind() {
      return "list<" + element.kind() + ">";
    }

    @Override
    public Object missing() {
      return Collections.emptyList();
    }

    @Override
    public void write(ByteWriter out, Object value) {
      for (Object each : (List<?>) value) {
        element.writeNullable(out, each);
      }
      out.writeByte(Cursor.END);
    }

    @Override
    public Object read(ByteReader in) {
      List<@Nullable Object> list = new ArrayList<>();
      while (!in.skipEnd()) {
        list.add(element.readNullable(in));
      }
      return Collections.unmodifiableList(list);
    }
  }

  record OfSet(Format element) implements Format {
    @Override
    public String kind() {
      return "set<" + element.kind() + ">";
    }

    @Override
    public Object missing() {
      return Collections.emptySet();
    }

    @Override
    public void write(ByteWriter out, Object value) {
      List<Entry> entries = new ArrayList<>();
      for (Object each : (Set<?>) value) {
        entries.add(new Entry(out, element, each, null));
      }
      for (Entry entry : sort(entries)) {
        out.writeRaw(entry.key);
      }
      out.writeByte(Cursor.END);
    }

    @Override
    public Object read(ByteReader in) {
      Set<@Nullable Object> set = new LinkedHashSet<>();
      AscendingKeys keys = new AscendingKeys();
      while (!in.skipEnd()) {
        check(set.add(keys.next(in, element)), DISORDER);
      }
      return Collections.unmodifiableSet(set);
    }
  }

  record OfMap(Format keyFormat, Format valueFormat) implements Format {
    @Override
    public String kind() {
      return "map<" + keyFormat.kind() + "," + valueFormat.kind() + ">";
    }

    @Override
    public Object missing() {
      return Collections.emptyMap();
    }

    @Override
    public void write(ByteWriter out, Object value) {
      List<Entry> entries = new ArrayList<>();
      for (Map.Entry<?, ?> each : ((Map<?, ?>) value).entrySet()) {
        entries.add(new Entry(out, keyFormat, each.getKey(), each.getValue()));
      }
      for (Entry entry : sort(entries)) {
        out.writeRaw(entry.key);
        valueFormat.writeNullable(out, entry.value);
      }
      out.writeByte(Cursor.END);
    }

    @Override
    public Object read(ByteReader in) {
      Map<@Nullable Object, @Nullable Object> map = new LinkedHashMap<>();
      AscendingKeys keys = new AscendingKeys();
      while (!in.skipEnd()) {
        int size = map.size();
        map.put(keys.next(in, keyFormat), valueFormat.readNullable(in));
        check(map.size() > size, DISORDER);
      }
      return Collections.unmodifiableMap(map);
    }
  }

  private static List<Entry> sort(List<Entry> entries) {
    entries.sort((a, b) -> Arrays.compareUnsigned(a.key, b.key));
    for (int i = 1; i < entries.size(); i++) {
      check(
          !Arrays.equals(entries.get(i - 1).key, entries.get(i).key),
          "two elements of a set, or keys of a map, have the same content; remove one");
    }
    return entries;
  }

  /** An encoded key that waits to be sorted. */
  private static final class Entry {
    final byte[] key;
    final @Nullable Object value;

    Entry(ByteWriter out, Format keyFormat, @Nullable Object key, @Nullable Object value) {
      int start = out.position();
      keyFormat.writeNullable(out, key);
      this.key = out.cut(start);
      this.value = value;
    }
  }

  /** Checks the order of the stored bytes, not the values, since their type may have evolved. */
  private static final class AscendingKeys {
    private int lastStart;
    private int lastEnd;

    @Nullable Object next(ByteReader in, Format format) {
      int start = in.position();
      Object key = format.readNullable(in);
      check(in.sortsAfter(start, lastStart, lastEnd), DISORDER);
      lastStart = start;
      lastEnd = in.position();
      return key;
    }
  }
}
