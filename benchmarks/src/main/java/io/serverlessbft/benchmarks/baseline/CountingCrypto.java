package io.serverlessbft.benchmarks.baseline;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.PeerKey;
import io.serverlessbft.core.crypto.Secret;
import java.util.concurrent.atomic.LongAdder;

/** Real cryptography that counts its signature checks. */
final class CountingCrypto implements Crypto {
  final LongAdder checks = new LongAdder();

  @Override
  public Bytes sign(Secret signer, byte[] statement) {
    return REAL.sign(signer, statement);
  }

  @Override
  public boolean verify(PeerKey signer, byte[] statement, Bytes signature) {
    checks.increment();
    return REAL.verify(signer, statement, signature);
  }

  @Override
  public byte[] agree(Secret own, PeerKey peer) {
    return REAL.agree(own, peer);
  }
}
