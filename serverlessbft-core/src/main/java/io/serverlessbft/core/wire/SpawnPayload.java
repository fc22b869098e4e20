package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;

/**
 * All that an executor is given. It holds the epoch's description, since an executor remembers
 * nothing.
 */
public record SpawnPayload(Bytes description, Ticket ticket, Batch batch) implements Encodable {
  /**
   * A bound on all but the description, the certificate, the skipped transactions and the batch.
   */
  public static final int FIXED_BYTES = 256;

  public static SpawnPayload read(Decoder in) {
    in.version("the spawn", Frame.VERSION);
    return new SpawnPayload(in.bytes(), Ticket.read(in), Batch.read(in));
  }

  @Override
  public void writeTo(Encoder out) {
    out.octet(Frame.VERSION).bytes(description).put(ticket).put(batch);
  }
}
