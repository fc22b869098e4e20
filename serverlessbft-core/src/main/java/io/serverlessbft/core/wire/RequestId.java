package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Digest;

/**
 * What an outcome is recorded under, with the client's name (R5), and what ties it to one request.
 */
public record RequestId(long session, long number, long expiry, Digest digest)
    implements Encodable {
  public static RequestId read(Decoder in) {
    return new RequestId(in.fixed(), in.number(), in.number(), Digest.read(in));
  }

  @Override
  public void writeTo(Encoder out) {
    out.fixed(session).number(number).number(expiry).put(digest);
  }
}
