package io.serverlessbft.benchmarks.flood;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.benchmarks.load.Operation;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Workload;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.wire.Call;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.inmem.InMemoryClusterBuilder;
import io.serverlessbft.inmem.InMemoryTransport;
import io.serverlessbft.inmem.faults.Adversary;
import io.serverlessbft.inmem.faults.ClientFault;
import io.serverlessbft.inmem.faults.FaultyNode;
import io.serverlessbft.inmem.faults.FaultyParty;
import io.serverlessbft.inmem.faults.FaultyZone;
import io.serverlessbft.inmem.faults.HostileClient;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.LongAdder;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/** One party that floods on demand, with the simulator's own faults. It is honest in all else. */
public final class Flood implements AutoCloseable {
  /** Who floods: the last node, the last zone, or one more client. */
  public enum Source {
    NODE,
    ZONE,
    CLIENT
  }

  private record Switch<F extends Enum<F>>(FaultyParty<F> party, F fault) {
    void on() {
      party.enable(fault);
    }

    long bursts() {
      return party.acts(fault);
    }
  }

  private final Transport network = new InMemoryTransport();
  private final FlooderThread thread = new FlooderThread();
  private final LongAdder sent = new LongAdder();
  private volatile @Nullable FaultyNode node;
  private volatile @Nullable FaultyZone zone;
  private @Nullable Switch<?> flood;

  /**
   * Leaves room in a cluster for a flooder, who can be made only from the running cluster's keys.
   */
  public void prepare(InMemoryClusterBuilder builder) {
    builder
        .transport(
            (self, receiver) -> {
              FaultyNode faulty = node;
              return (faulty != null && faulty.address().equals(self)
                      ? faulty.wrap(this::openCounted, thread)
                      : network)
                  .open(self, receiver);
            })
        .wrapVerifierLink(
            (name, link) -> {
              FaultyZone faulty = zone;
              return faulty == null || !faulty.address().name().equals(name)
                  ? link
                  : faulty.wrap(
                      request -> {
                        sent.increment();
                        return link.exchange(request);
                      },
                      thread);
            });
  }

  public void enlist(Source source, InMemoryCluster cluster, Workload workload, int rate)
      throws IOException {
    ClusterDescription description = cluster.description();
    Adversary adversary =
        new Adversary(new Epoch(description, Crypto.REAL, List.of()), new Random());
    Switch<?> made =
        switch (source) {
          case NODE -> {
            String name = description.nodes().get(description.nodes().size() - 1).name();
            FaultyNode faulty = adversary.node(name, Secret.fromBytes(cluster.key(name).toBytes()));
            node = faulty;
            cluster.restart(name);
            yield new Switch<>(faulty, NodeFault.FLOOD);
          }
          case ZONE -> {
            String name = description.zones().get(description.zones().size() - 1).name();
            FaultyZone faulty = adversary.zone(name, Secret.fromBytes(cluster.key(name).toBytes()));
            zone = faulty;
            cluster.restart(name);
            yield new Switch<>(faulty, ZoneFault.FLOOD_READS);
          }
          case CLIENT -> new Switch<>(startClient(adversary, cluster, workload), ClientFault.FLOOD);
        };
    made.party().floodRate(rate);
    flood = made;
  }

  private HostileClient startClient(Adversary adversary, InMemoryCluster cluster, Workload workload)
      throws IOException {
    PartyKey key = PartyKey.generate();
    Credential credential =
        Credential.builder("flooder", key.publicKeys(), Instant.MAX)
            .mayCall("*")
            .sign(cluster.description(), cluster.operatorKey());
    RandomGenerator random = new SplittableRandom();
    HostileClient client =
        adversary.client(
            credential,
            Secret.fromBytes(key.toBytes()),
            use ->
                new Call(
                    Records.OPERATE.name(),
                    Records.OPERATE.version(),
                    Bytes.wrap(Operation.CODEC.encode(workload.next(random, 0))),
                    Bytes.EMPTY,
                    Footprint.NONE,
                    0,
                    false),
            thread);
    thread.drive(client, client.address(), this::openCounted);
    return client;
  }

  private Transport.Endpoint openCounted(Address self, Transport.Receiver receiver)
      throws IOException {
    Transport.Endpoint endpoint = network.open(self, receiver);
    return new Transport.Endpoint() {
      @Override
      public void send(Address to, byte[] message) {
        sent.increment();
        endpoint.send(to, message);
      }

      @Override
      public void close() {
        endpoint.close();
      }
    };
  }

  public void start() {
    requireNonNull(flood).on();
  }

  public void stop() {
    requireNonNull(flood).party().heal();
  }

  /** Returns how many messages the flooder has sent, honest ones too. */
  public long sent() {
    return sent.sum();
  }

  /** Returns how often it has really flooded. */
  public long bursts() {
    return requireNonNull(flood).bursts();
  }

  @Override
  public void close() {
    thread.close();
  }
}
