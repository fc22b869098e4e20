package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Encoder;

/**
 * What a signature is for. It is signed along, so that one kind cannot pass for another (A2). Add
 * only at the end.
 */
public enum Purpose {
  DESCRIPTION,
  CREDENTIAL,
  REQUEST,
  CONSENSUS,
  COMPLAINT,
  REPLACE,
  WATERMARK,
  SPAWN,
  RERUN,
  REPORT,
  RECEIPT;

  private static final Bytes PREFIX = Bytes.utf8("ServerlessBFT1");

  /**
   * Returns the bytes that are really signed.
   *
   * @param context the digest of the epoch's description, or the cluster id for what outlives an
   *     epoch
   */
  public byte[] statement(Digest context, Digest content) {
    return new Encoder(PREFIX.length() + 1 + 2 * Digest.BYTES)
        .raw(PREFIX)
        .choice(this)
        .put(context)
        .put(content)
        .finish()
        .shared();
  }
}
