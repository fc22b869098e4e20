package io.serverlessbft.core.consensus.pbft;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.crypto.Digest;

/** PBFT as a {@link Consensus}. */
public final class Pbft implements Consensus {
  @Override
  public String name() {
    return "pbft";
  }

  @Override
  public int minimumNodes(int faults) {
    return 3 * faults + 1;
  }

  @Override
  public boolean certifies(Committee committee, long slot, byte[] digest, byte[] certificate) {
    try {
      return Decoder.decode(Bytes.wrap(certificate), Certificate::read)
          .proves(committee, slot, Digest.fromArray(digest));
    } catch (MalformedException e) {
      return false;
    }
  }

  @Override
  public Replica start(Host host) {
    return new PbftReplica(host);
  }

  /**
   * Any two quorums share an honest node. The familiar 2f+1 has that property only when n = 3f+1
   * (O1).
   */
  public static int quorum(Committee committee) {
    return (committee.size() + committee.faults()) / 2 + 1;
  }
}
