package io.serverlessbft.core.consensus.linear;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.crypto.Bls;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.crypto.Purpose;
import java.util.BitSet;
import java.util.SortedMap;
import java.util.function.Consumer;

/** One BLS signature for all, and a bitmap of who is in it. */
public final class BlsAggregate implements MultiSignature {
  @Override
  public byte[] publicKey(byte[] secret) {
    return Bls.publicKey(secret);
  }

  @Override
  public void checkPublicKey(byte[] key) {
    Bls.checkPublicKey(key);
  }

  @Override
  public int shareBytes() {
    return Bls.SIGNATURE_BYTES;
  }

  @Override
  public int maxBytes(int nodes) {
    return 2 + (nodes + 7) / 8 + Bls.SIGNATURE_BYTES;
  }

  @Override
  public void sign(Consensus.Host host, byte[] statement, Consumer<Bytes> then) {
    byte[] secret = host.consensusSecret();
    byte[] message = inEpoch(host.committee(), statement);
    host.compute(() -> Bls.sign(secret, message), then);
  }

  @Override
  public Bytes combine(SortedMap<Integer, Bytes> shares) {
    BitSet nodes = new BitSet();
    shares.keySet().forEach(nodes::set);
    return new Encoder().bits(nodes).raw(Bls.aggregate(shares.values())).finish();
  }

  @Override
  public boolean verify(
      Consensus.Committee committee, byte[] statement, Bytes combined, int signers) {
    try {
      Decoder in = new Decoder(combined);
      BitSet nodes = in.bits();
      return in.remaining() == Bls.SIGNATURE_BYTES
          && nodes.length() <= committee.size()
          && nodes.cardinality() >= signers
          && Bls.verify(
              nodes.stream().mapToObj(committee::consensusKey).toList(),
              inEpoch(committee, statement),
              in.raw(Bls.SIGNATURE_BYTES));
    } catch (MalformedException e) {
      return false;
    }
  }

  /** A node keeps its key through epochs, so the epoch is signed along (A2). */
  private static byte[] inEpoch(Consensus.Committee committee, byte[] statement) {
    return Purpose.CONSENSUS.statement(
        Digest.fromArray(committee.epochId()), Digest.of(Bytes.wrap(statement)));
  }
}
