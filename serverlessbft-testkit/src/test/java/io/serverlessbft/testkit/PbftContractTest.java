package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.consensus.Protocols;

class PbftContractTest extends ConsensusContract {
  @Override
  protected Consensus newConsensus() {
    return Protocols.named("pbft");
  }

  @Override
  protected int seeds() {
    return Integer.getInteger("consensus.seeds", super.seeds());
  }
}
