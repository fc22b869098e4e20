package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;

/**
 * What the verifier has seen of a zone, for the nodes' brokers.
 *
 * @param lastSlot the highest slot on which one of its executors reported, or was told to stop
 * @param lagMillis how far its executors have lately ended behind the first zone's
 * @param dissents how many of its reports have ever differed from what was matched
 */
public record ZoneHealth(long lastSlot, long lagMillis, long dissents) implements Encodable {
  static ZoneHealth read(Decoder in) {
    return new ZoneHealth(in.number(), in.number(), in.number());
  }

  @Override
  public void writeTo(Encoder out) {
    out.number(lastSlot).number(lagMillis).number(dissents);
  }
}
