package io.serverlessbft.inmem.simulator;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.machine.Machine;
import io.serverlessbft.inmem.faults.ClientFault;
import io.serverlessbft.inmem.faults.HostileClient;
import org.jspecify.annotations.Nullable;

/** A client that abuses its credential. */
public final class HostileParty extends Party {
  private final Cluster cluster;
  private final HostileClient.Script script;
  private @Nullable HostileClient machine;

  HostileParty(Cluster cluster, String name, HostileClient.Script script) {
    super(cluster.network(), cluster.world(), name);
    this.cluster = cluster;
    this.script = script;
    faulty = true;
  }

  @Override
  public Address address() {
    return requireNonNull(machine).address();
  }

  public void misbehave(ClientFault fault) {
    requireNonNull(machine).enable(fault);
  }

  public void floodRate(int perSecond) {
    requireNonNull(machine).floodRate(perSecond);
  }

  @Override
  void boot(Life life) {
    Operator.Identity identity = Operator.identity(name(), 0);
    machine =
        cluster.adversary.client(
            identity.credential(cluster.epoch()), identity.secret, script, life);
    network.attach(machine.address(), this);
    machine.start();
  }

  @Override
  @Nullable Machine machine() {
    return machine;
  }
}
