package io.serverlessbft.core.consensus.pbft;

import io.serverlessbft.api.spi.Consensus;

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
  public int maxWindow(int nodes) {
    return BaseReplica.maxWindow(nodes);
  }

  @Override
  public boolean certifies(Committee committee, long slot, byte[] digest, byte[] certificate) {
    return Certificate.proves(committee, slot, digest, certificate, quorum(committee));
  }

  @Override
  public Replica start(Host host) {
    return new PbftReplica(host).resume();
  }

  /**
   * Any two quorums share an honest node. The familiar 2f+1 has that property only when n = 3f+1
   * (O1).
   */
  public static int quorum(Committee committee) {
    return (committee.size() + committee.faults()) / 2 + 1;
  }
}
