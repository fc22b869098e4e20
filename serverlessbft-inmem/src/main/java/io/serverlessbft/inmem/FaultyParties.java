package io.serverlessbft.inmem;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PublicKeys;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.inmem.faults.Adversary;
import io.serverlessbft.inmem.faults.FaultyNode;
import io.serverlessbft.inmem.faults.FaultyZone;
import io.serverlessbft.inmem.faults.Scheduler;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.time.Duration;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Wraps the nodes and zones of an {@link InMemoryCluster}, so that each can turn Byzantine while it
 * runs.
 */
final class FaultyParties implements AutoCloseable {
  /** A node's ways to the world. */
  record Wires(Transport transport, ExecutorSpawner spawner) {}

  private final Adversary adversary;
  private final DelayLine line = new DelayLine("faults");
  private final Scheduler scheduler =
      (delayMillis, action) -> line.after(Duration.ofMillis(Math.max(1, delayMillis)), 0, action);
  // A party stays faulty through restarts, until its key is replaced.
  private final Map<PublicKeys, FaultyNode> nodes = new ConcurrentHashMap<>();
  private final Map<PublicKeys, FaultyZone> zones = new ConcurrentHashMap<>();
  private final Operator operator;

  FaultyParties(Operator operator) {
    this.operator = operator;
    this.adversary = new Adversary(epoch(), new Random());
  }

  private Epoch epoch() {
    return new Epoch(operator.description(), Crypto.REAL, operator.customProtocols());
  }

  void enterEpoch() {
    adversary.learn(epoch());
  }

  Wires wiresOf(Member node, Transport transport, ExecutorSpawner spawner) {
    FaultyNode faulty = faultyNode(node);
    return new Wires(faulty.wrap(transport, scheduler), faulty.wrap(spawner, scheduler));
  }

  VerifierLink linkOf(Member zone, VerifierLink link) {
    return faultyZone(zone).wrap(link, scheduler);
  }

  void misbehave(Member node, Misbehavior misbehavior) {
    misbehavior.faults().forEach(faultyNode(node)::enable);
  }

  void lie(Member zone) {
    faultyZone(zone).enable(ZoneFault.LIE);
  }

  void heal() {
    adversary.heal();
  }

  private FaultyNode faultyNode(Member node) {
    return nodes.computeIfAbsent(node.keys(), keys -> adversary.node(node.name(), secretOf(node)));
  }

  private FaultyZone faultyZone(Member zone) {
    return zones.computeIfAbsent(zone.keys(), keys -> adversary.zone(zone.name(), secretOf(zone)));
  }

  private Secret secretOf(Member member) {
    return Secret.fromBytes(operator.secretOf(member).toBytes());
  }

  @Override
  public void close() {
    line.close();
  }
}
