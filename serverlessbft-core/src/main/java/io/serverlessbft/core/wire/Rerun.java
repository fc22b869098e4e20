package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Crypto;
import java.util.BitSet;
import org.jspecify.annotations.Nullable;

/**
 * The verifier's signed order to execute the head again, on the state just before it, skipping some
 * transactions (R6).
 */
public record Rerun(long attempt, BitSet skip, Bytes signature) implements Encodable {
  public static Rerun read(Decoder in) {
    return new Rerun(in.number(), in.bits(), in.raw(Crypto.SIGNATURE_BYTES).compact());
  }

  public static Bytes content(Certified slot, long attempt, BitSet skip) {
    return new Encoder().number(slot.slot()).put(slot.digest()).number(attempt).bits(skip).finish();
  }

  /** Attempt 0 is the batch as ordered. */
  public static long attemptOf(@Nullable Rerun rerun) {
    return rerun == null ? 0 : rerun.attempt;
  }

  @Override
  public void writeTo(Encoder out) {
    out.number(attempt).bits(skip).raw(signature);
  }

  @Override
  public String toString() {
    return "rerun " + Long.toHexString(attempt) + " skipping " + skip;
  }
}
