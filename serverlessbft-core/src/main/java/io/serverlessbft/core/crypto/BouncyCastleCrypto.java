package io.serverlessbft.core.crypto;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import org.bouncycastle.crypto.params.Ed25519PublicKeyParameters;
import org.bouncycastle.math.ec.rfc7748.X25519;
import org.bouncycastle.math.ec.rfc8032.Ed25519;

/** Ed25519 and X25519 through Bouncy Castle's lightweight API. */
final class BouncyCastleCrypto implements Crypto {
  @Override
  public Bytes sign(Secret signer, byte[] statement) {
    byte[] signature = new byte[SIGNATURE_BYTES];
    signer.signing.sign(
        Ed25519.Algorithm.Ed25519, null, statement, 0, statement.length, signature, 0);
    return Bytes.wrap(signature);
  }

  @Override
  public boolean verify(PeerKey signer, byte[] statement, Bytes signature) {
    Ed25519PublicKeyParameters key = signer.verifying();
    return key != null
        && signature.length() == SIGNATURE_BYTES
        && key.verify(
            Ed25519.Algorithm.Ed25519, null, statement, 0, statement.length, signature.shared(), 0);
  }

  @Override
  public byte[] agree(Secret own, PeerKey peer) {
    byte[] shared = new byte[X25519.POINT_SIZE];
    Decoder.require(
        X25519.calculateAgreement(own.agreement, 0, peer.agreement(), 0, shared, 0),
        "a public key is degenerate");
    return shared;
  }
}
