package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import java.util.List;
import java.util.Map;

/**
 * All entries from the start of a {@link KeyRange} up to but not including {@code end}, in key
 * order.
 */
public record Page(List<Map.Entry<Bytes, Bytes>> rows, Bytes end) implements Encodable {
  static Page read(Decoder in) {
    return new Page(in.list(row -> Map.entry(row.bytes(), row.bytes())), in.bytes());
  }

  /** Returns what a row is charged against limits. */
  public static int bytesOf(Map.Entry<Bytes, Bytes> row) {
    return row.getKey().length() + row.getValue().length() + Run.BYTES_PER_KEY;
  }

  public long bytes() {
    return rows.stream().mapToLong(Page::bytesOf).sum();
  }

  @Override
  public void writeTo(Encoder out) {
    out.list(rows, (to, row) -> to.bytes(row.getKey()).bytes(row.getValue())).bytes(end);
  }
}
