package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Crypto;
import org.jspecify.annotations.Nullable;

/**
 * What entitles an executor to run and to read: a certified slot, and the signature of the node
 * that spawned it (X6, S7).
 */
public record Ticket(Certified certified, @Nullable Rerun rerun, int spawner, Bytes signature)
    implements Encodable {
  public static Ticket read(Decoder in) {
    return new Ticket(
        Certified.read(in), in.optional(Rerun::read), in.integer(), in.raw(Crypto.SIGNATURE_BYTES));
  }

  public static Bytes content(Certified certified, @Nullable Rerun rerun) {
    return new Encoder()
        .number(certified.slot())
        .put(certified.digest())
        .number(Rerun.attemptOf(rerun))
        .finish();
  }

  public long slot() {
    return certified.slot();
  }

  public long attempt() {
    return Rerun.attemptOf(rerun);
  }

  @Override
  public void writeTo(Encoder out) {
    out.put(certified).putOptional(rerun).number(spawner).raw(signature);
  }

  @Override
  public String toString() {
    return certified + (rerun == null ? "" : ", " + rerun) + ", spawned by node " + spawner;
  }
}
