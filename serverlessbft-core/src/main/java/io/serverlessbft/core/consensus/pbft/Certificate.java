package io.serverlessbft.core.consensus.pbft;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Digest;
import java.util.Comparator;
import java.util.List;

/** Signed commits of one view, by rising node number, so that no signer can appear twice (O3). */
public record Certificate(long view, List<Signer> signers) implements Encodable {
  /** One node's signature of its commit. */
  public record Signer(int node, Bytes signature) implements Encodable {
    @Override
    public void writeTo(Encoder out) {
      out.number(node).raw(signature);
    }
  }

  public static Certificate read(Decoder in) {
    return new Certificate(
        in.number(),
        in.ascending(
            item -> new Signer(item.integer(), item.raw(Crypto.SIGNATURE_BYTES)),
            Comparator.comparingInt(Signer::node)));
  }

  @Override
  public void writeTo(Encoder out) {
    out.number(view).putAll(signers);
  }

  boolean proves(Consensus.Committee committee, long slot, Digest digest) {
    byte[] statement = PbftMessage.Commit.statement(slot, new Ballot(view, digest));
    return signers.size() >= Pbft.quorum(committee)
        && signers.stream()
            .allMatch(
                signer -> committee.verify(signer.node(), statement, signer.signature().shared()));
  }
}
