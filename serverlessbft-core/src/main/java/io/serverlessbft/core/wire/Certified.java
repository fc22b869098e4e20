package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Digest;

/** A slot's digest with the consensus protocol's proof of it. */
public record Certified(long slot, Digest digest, Bytes certificate) implements Encodable {
  public static Certified read(Decoder in) {
    return new Certified(in.number(), Digest.read(in), in.bytes().compact());
  }

  @Override
  public void writeTo(Encoder out) {
    out.number(slot).put(digest).bytes(certificate);
  }

  @Override
  public String toString() {
    return "slot " + slot + "=" + digest;
  }
}
