package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import java.security.GeneralSecurityException;
import java.security.Provider;
import java.security.Signature;

/**
 * Ed25519 through a native provider, which accepts exactly what the default does (A3).
 *
 * <p>RFC 8032 allows two equations. Bouncy Castle multiplies by the cofactor and the provider does
 * not, so the provider accepts fewer signatures, but more keys. Therefore Bouncy Castle judges
 * every key, and every signature that the provider turns down.
 */
final class NativeCrypto implements Crypto {
  private static final String ALGORITHM = "Ed25519";

  private final Provider provider;
  private final Crypto judge;

  NativeCrypto(Provider provider, Crypto judge) {
    this.provider = provider;
    this.judge = judge;
  }

  @Override
  public Bytes sign(Secret signer, byte[] statement) {
    try {
      Signature signing = Signature.getInstance(ALGORITHM, provider);
      signing.initSign(signer.standardSigningKey());
      signing.update(statement);
      return Bytes.wrap(signing.sign());
    } catch (GeneralSecurityException e) {
      // Ed25519 is deterministic, so this gives the same bytes.
      return judge.sign(signer, statement);
    }
  }

  @Override
  public boolean verify(PeerKey signer, byte[] statement, Bytes signature) {
    return signer.isValid()
        && signature.length() == SIGNATURE_BYTES
        && (providerAccepts(signer, statement, signature)
            || judge.verify(signer, statement, signature));
  }

  boolean providerAccepts(PeerKey signer, byte[] statement, Bytes signature) {
    try {
      Signature check = Signature.getInstance(ALGORITHM, provider);
      check.initVerify(signer.standardSigningKey());
      check.update(statement);
      return check.verify(signature.shared());
    } catch (GeneralSecurityException e) {
      return false;
    }
  }

  @Override
  public byte[] agree(Secret own, PeerKey peer) {
    return judge.agree(own, peer);
  }
}
