package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Crypto;

/**
 * The verifier's signed word that all slots up to one are applied.
 *
 * @param history drawn when the verifier adopted the epoch; a verifier restored to before then
 *     draws another
 */
public record Watermark(long history, long slot, Bytes signature) implements Encodable {
  public static Watermark read(Decoder in) {
    return new Watermark(in.fixed(), in.number(), in.raw(Crypto.SIGNATURE_BYTES).compact());
  }

  public static Bytes content(long history, long slot) {
    return new Encoder().fixed(history).number(slot).finish();
  }

  @Override
  public void writeTo(Encoder out) {
    out.fixed(history).number(slot).raw(signature);
  }

  @Override
  public String toString() {
    return "watermark " + slot;
  }
}
