package io.serverlessbft.benchmarks.model;

import com.google.common.collect.HashMultiset;
import com.google.common.collect.Multiset;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Usage;
import io.serverlessbft.benchmarks.load.Workload;
import io.serverlessbft.inmem.simulator.ClientParty;
import io.serverlessbft.inmem.simulator.Cluster;
import io.serverlessbft.inmem.simulator.Party;
import io.serverlessbft.inmem.simulator.Setup;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;

/** Counts each party's work for a slot, by running the real state machines in the simulator. */
public final class Census {
  private static final long SEED = 1;
  private static final Duration DEADLINE = Duration.ofMinutes(1);
  private static final int CLIENTS = 4;
  private static final int ROUNDS = 2;

  /** Long enough for a slot's last votes and reports. */
  private static final long SETTLING_MILLIS = 5;

  private final Cluster cluster;
  private final List<ClientParty> clients = new ArrayList<>();
  private final Workload workload;
  private final RandomGenerator random = new SplittableRandom(SEED);
  private final Multiset<Party> messagesReceived = HashMultiset.create();
  private final Map<Party, Long> bytesReceived = new HashMap<>();

  private Census(Shape shape, int batch) {
    workload = Workload.uniform(CLIENTS * batch, batch).withDisjointKeys(CLIENTS);
    cluster =
        new Cluster(
            SEED,
            new Setup()
                .consensus(shape.consensus)
                .nodes(shape.nodes)
                .zones(shape.zones, shape.zoneFaults())
                .limits(shape.limits()),
            new Records());
    cluster
        .network()
        .tap(
            packet -> {
              messagesReceived.add(packet.to());
              bytesReceived.merge(packet.to(), (long) packet.bytes().length, Long::sum);
            });
    cluster.start();
    IntStream.range(0, CLIENTS)
        .forEach(number -> clients.add(cluster.startClient("load-" + number, DEADLINE)));
  }

  /** Counts for requests that each fill a batch of this shape. */
  public static List<Work> of(Shape shape) {
    return new Census(shape, shape.batch).count();
  }

  private List<Work> count() {
    Records.fill(clients.get(0).client(), workload.records());
    // The first round also checks credentials.
    round();
    List<Work> before = work();
    for (int i = 0; i < ROUNDS; i++) {
      round();
    }
    return Work.perSlot(before, work(), CLIENTS * ROUNDS);
  }

  private void round() {
    List<CompletableFuture<byte[]>> results = new ArrayList<>();
    for (int number = 0; number < CLIENTS; number++) {
      results.addAll(
          clients
              .get(number)
              .client()
              .submitAll(workload.procedure(), workload.nextRequest(random, number)));
    }
    results.forEach(CompletableFuture::join);
    cluster.world().runFor(SETTLING_MILLIS);
  }

  private List<Work> work() {
    List<Work> all = new ArrayList<>(List.of(workOf(Usage.VERIFIER, cluster.verifier())));
    cluster.nodes().forEach(node -> all.add(workOf(Usage.NODES, node)));
    cluster.zones().forEach(zone -> all.add(workOf(Usage.ZONES, zone)));
    clients.forEach(client -> all.add(workOf(Usage.CLIENTS, client)));
    return all;
  }

  private Work workOf(String kind, Party party) {
    return new Work(
        kind,
        (double) party.signatureChecks(),
        (double) (party.messagesSent() + messagesReceived.count(party)),
        (double) (party.bytesSent() + bytesReceived.getOrDefault(party, 0L)));
  }
}
