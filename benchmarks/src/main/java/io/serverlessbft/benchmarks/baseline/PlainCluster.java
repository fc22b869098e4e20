package io.serverlessbft.benchmarks.baseline;

import static com.google.common.base.Preconditions.checkState;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import io.serverlessbft.benchmarks.deploy.Cpu;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.load.Caller;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Usage;
import io.serverlessbft.benchmarks.load.Workload;
import io.serverlessbft.benchmarks.model.Work;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Secret;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Nodes and clients of the baseline in this JVM, with the library's own replica, requests and
 * signatures.
 */
public final class PlainCluster implements AutoCloseable {
  private final Wires wires;
  private final List<PlainNode> nodes = new ArrayList<>();
  private final List<CountingCrypto> cryptos = new ArrayList<>();
  private final List<ExecutorService> threads = new ArrayList<>();
  private final List<Caller> callers;
  private final Cpu cpu = new Cpu();

  /** Starts a cluster with the nodes, consensus and limits of a shape. */
  public PlainCluster(Shape shape, int executionThreads, int clients, int records) {
    PartyKey operator = PartyKey.generate();
    List<PartyKey> keys = Stream.generate(PartyKey::generate).limit(shape.nodes).toList();
    ClusterDescription description = describe(shape, operator, keys);
    wires = new Wires(shape.nodes + clients);
    byte[][] values =
        IntStream.range(0, records).mapToObj(Records::firstValue).toArray(byte[][]::new);
    for (int i = 0; i < shape.nodes; i++) {
      cryptos.add(new CountingCrypto());
      nodes.add(
          new PlainNode(
              new Epoch(description, cryptos.get(i), List.of()),
              i,
              Secret.fromBytes(keys.get(i).toBytes()),
              wires,
              values.clone(),
              pool(i, executionThreads),
              this::slowestWatermark));
    }
    Epoch epoch = new Epoch(description, Crypto.REAL, List.of());
    callers =
        IntStream.range(shape.nodes, shape.nodes + clients)
            .<Caller>mapToObj(number -> new PlainClient(epoch, wires, number, operator))
            .toList();
    for (PlainNode node : nodes) {
      pool(node.self(), 1)
          .execute(
              () -> {
                try {
                  node.serve();
                } catch (InterruptedException closing) {
                  Thread.currentThread().interrupt();
                }
              });
    }
  }

  /** A description needs a verifier and a zone, though neither runs. */
  private static ClusterDescription describe(Shape shape, PartyKey operator, List<PartyKey> keys) {
    ClusterDescription.Builder builder =
        ClusterDescription.builder("baseline", operator.publicKeys())
            .consensus(shape.consensus)
            .limits(shape.limits())
            .verifier(Member.of("verifier", PartyKey.generate().publicKeys()))
            .addZone(Member.of("zone-0", PartyKey.generate().publicKeys()))
            .zoneFaults(0);
    if (shape.consensus.equals("single")) {
      builder.nodeFaults(0);
    }
    for (int i = 0; i < keys.size(); i++) {
      builder.addNode(Member.of("node-" + i, keys.get(i).publicKeys()));
    }
    return builder.sign(operator);
  }

  private ExecutorService pool(int node, int size) {
    threads.add(
        Executors.newFixedThreadPool(
            size,
            new ThreadFactoryBuilder()
                .setDaemon(true)
                .setNameFormat("plain-node-" + node + "-%d")
                .build()));
    return threads.get(threads.size() - 1);
  }

  private long slowestWatermark() {
    return nodes.stream().mapToLong(PlainNode::watermark).min().orElseThrow();
  }

  public List<Caller> callers() {
    return callers;
  }

  public Usage usage() {
    return new Usage(cpu.nanos(), 0, nodes.get(0).watermark(), 0, 0);
  }

  /** Counts each party's work for a slot, with one request in each. */
  public List<Work> count(Workload workload, int slots) throws InterruptedException {
    RandomGenerator random = new SplittableRandom(0);
    List<Work> before = work();
    for (int slot = 0; slot < slots; slot++) {
      List<String> failures =
          callers.get(0).call(workload.procedure(), workload.nextRequest(random, 0));
      checkState(failures.isEmpty(), "%s", failures);
    }
    // A client is content with f+1 answers.
    long deadline = System.nanoTime() + TimeUnit.MINUTES.toNanos(2);
    while (slowestWatermark() < slots) {
      checkState(System.nanoTime() - deadline < 0, "a node of the baseline has stalled");
      Thread.sleep(1);
    }
    return Work.perSlot(before, work(), slots);
  }

  private List<Work> work() {
    return IntStream.rangeClosed(0, nodes.size())
        .mapToObj(
            party ->
                party < nodes.size()
                    ? new Work(
                        Usage.NODES,
                        cryptos.get(party).checks.doubleValue(),
                        (double) wires.messagesOf(party),
                        (double) wires.bytesOf(party))
                    : new Work(
                        Usage.CLIENTS,
                        0,
                        (double) wires.messagesOf(party),
                        (double) wires.bytesOf(party)))
        .toList();
  }

  @Override
  public void close() {
    threads.forEach(ExecutorService::shutdownNow);
    threads.forEach(Uninterruptibles::awaitTerminationUninterruptibly);
  }
}
