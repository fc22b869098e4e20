package io.serverlessbft.inmem.simulator;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.PeerKey;
import io.serverlessbft.core.crypto.Secret;
import java.nio.ByteBuffer;

/**
 * Public-key operations that are counted, and either real or modelled. A modelled signature is a
 * quick hash of the signer's public key and the statement. Simulated attackers get one only by
 * holding the {@link Secret}, so forgery still fails.
 */
final class SimulatedCrypto implements Crypto {
  private static final int SHARED_BYTES = 32;
  private final World world;
  private final boolean real;

  SimulatedCrypto(World world, boolean real) {
    this.world = world;
    this.real = real;
  }

  @Override
  public Bytes sign(Secret signer, byte[] statement) {
    return real ? REAL.sign(signer, statement) : model(signer.publicKey(), statement);
  }

  @Override
  public boolean verify(PeerKey signer, byte[] statement, Bytes signature) {
    if (world.running != null) {
      world.running.signatureChecks++;
    }
    return real
        ? REAL.verify(signer, statement, signature)
        : model(signer, statement).equals(signature);
  }

  @Override
  public byte[] agree(Secret own, PeerKey peer) {
    return real
        ? REAL.agree(own, peer)
        : expand(
            Dice.mix(own.publicKey().bytes().hashCode()) + Dice.mix(peer.bytes().hashCode()),
            SHARED_BYTES);
  }

  private static Bytes model(PeerKey signer, byte[] statement) {
    long hash = Dice.mix(signer.bytes().hashCode());
    for (byte each : statement) {
      hash = Long.rotateLeft((hash ^ each) * 0x9e3779b97f4a7c15L, 29);
    }
    return Bytes.wrap(expand(hash, SIGNATURE_BYTES));
  }

  private static byte[] expand(long seed, int length) {
    Dice dice = new Dice(seed);
    ByteBuffer out = ByteBuffer.allocate(length);
    while (out.hasRemaining()) {
      out.putLong(dice.nextLong());
    }
    return out.array();
  }
}
