package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;

/**
 * The public-key operations. They are deterministic and thread-safe; the simulator swaps in cheaper
 * ones.
 */
public interface Crypto {
  int SIGNATURE_BYTES = 64;

  /** Native where that loads, and else in Java. Both give and accept the same signatures. */
  Crypto REAL =
      NativeProvider.find()
          .<Crypto>map(provider -> new NativeCrypto(provider, new BouncyCastleCrypto()))
          .orElseGet(BouncyCastleCrypto::new);

  Bytes sign(Secret signer, byte[] statement);

  boolean verify(PeerKey signer, byte[] statement, Bytes signature);

  /**
   * Returns the X25519 secret that two parties share.
   *
   * @throws MalformedException if the peer's key is degenerate
   */
  byte[] agree(Secret own, PeerKey peer);
}
