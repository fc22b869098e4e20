package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import java.util.List;
import java.util.stream.Stream;

/** The keys that a transaction says it will touch (C2), or was seen to touch (C3). */
public record Footprint(List<Bytes> reads, List<Bytes> writes) implements Encodable {
  public static final Footprint NONE = new Footprint(List.of(), List.of());

  public static Footprint read(Decoder in) {
    List<Bytes> reads = in.list(TableKeys::read);
    List<Bytes> writes = in.list(TableKeys::read);
    return reads.isEmpty() && writes.isEmpty() ? NONE : new Footprint(reads, writes);
  }

  @Override
  public void writeTo(Encoder out) {
    out.list(reads, Encoder::bytes).list(writes, Encoder::bytes);
  }

  public boolean isEmpty() {
    return reads.isEmpty() && writes.isEmpty();
  }

  /** Returns as many of these keys as fit. Leaving some out costs a retry at worst. */
  public Footprint within(int maxBytes) {
    return new Footprint(prefix(reads, maxBytes / 2), prefix(writes, maxBytes / 2));
  }

  public Footprint plus(Footprint other) {
    return new Footprint(
        Stream.concat(reads.stream(), other.reads.stream()).distinct().toList(),
        Stream.concat(writes.stream(), other.writes.stream()).distinct().toList());
  }

  private static List<Bytes> prefix(List<Bytes> keys, int maxBytes) {
    int bytes = 0;
    for (int i = 0; i < keys.size(); i++) {
      bytes += keys.get(i).length() + 2;
      if (bytes > maxBytes) {
        return keys.subList(0, i);
      }
    }
    return keys;
  }
}
