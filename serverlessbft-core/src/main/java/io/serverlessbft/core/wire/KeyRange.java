package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;

/**
 * Asks for the first {@code limit} entries from {@code from} up to but not including {@code to}.
 */
public record KeyRange(Bytes from, Bytes to, int limit) implements Encodable {
  static KeyRange read(Decoder in) {
    KeyRange range = new KeyRange(TableKeys.read(in), TableKeys.read(in), in.integer());
    Decoder.require(range.limit > 0 && range.from.compareTo(range.to) < 0, "a range is empty");
    return range;
  }

  @Override
  public void writeTo(Encoder out) {
    out.bytes(from).bytes(to).number(limit);
  }
}
