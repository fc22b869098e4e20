package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.consensus.Protocols;

class PaxosContractTest extends ConsensusContract {
  @Override
  protected Consensus newConsensus() {
    return Protocols.named("paxos");
  }

  @Override
  protected int seeds() {
    return Integer.getInteger("consensus.seeds", super.seeds());
  }
}
