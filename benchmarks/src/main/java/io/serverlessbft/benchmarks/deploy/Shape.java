package io.serverlessbft.benchmarks.deploy;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.api.Application;
import io.serverlessbft.core.cluster.Limits;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options that choose a cluster. */
public final class Shape {
  /** Where the roles run. */
  public enum Deploy {
    INMEM,
    PROCESSES
  }

  /** The verifier's store. With a durable one, the nodes' journals are files too. */
  public enum Store {
    MEMORY,
    ROCKSDB,
    POSTGRES
  }

  @Option(
      names = "--deploy",
      paramLabel = "HOW",
      description =
          "inmem: one JVM. processes: a JVM for each role, with TLS. Default: ${DEFAULT-VALUE}.")
  public Deploy deploy = Deploy.INMEM;

  @Option(
      names = "--storage",
      paramLabel = "STORE",
      description =
          "memory, rocksdb or postgres. Default: memory for inmem, rocksdb for processes.")
  public @Nullable Store storage;

  @Option(
      names = "--consensus",
      paramLabel = "NAME",
      description = "pbft, linear, linear-bls, paxos or single. Default: ${DEFAULT-VALUE}.")
  public String consensus = "pbft";

  @Option(names = "--nodes", paramLabel = "N", description = "Default: ${DEFAULT-VALUE}.")
  public int nodes = 4;

  @Option(names = "--zones", paramLabel = "Z", description = "Default: ${DEFAULT-VALUE}.")
  public int zones = 3;

  @Option(
      names = "--verifier-rtt",
      paramLabel = "MS",
      description = "Adds this round trip between executors and the verifier.")
  public int verifierRttMillis;

  @Option(
      names = "--batch",
      paramLabel = "T",
      description = "The most transactions in a batch. Default: ${DEFAULT-VALUE}.")
  public int batch = Limits.DEFAULT.maxBatchTransactions();

  @Option(
      names = "--window",
      paramLabel = "SLOTS",
      description = "The most slots in flight. Default: ${DEFAULT-VALUE}.")
  public int window = Limits.DEFAULT.window();

  @Option(
      names = "--role-option",
      paramLabel = "OPTION",
      description =
          "A JVM option for every role's process, as in --role-option=-Xmn64m; repeatable.")
  public List<String> roleOptions = new ArrayList<>();

  @Option(
      names = "--folder",
      paramLabel = "DIR",
      description = "Where stores and journals go while the run lasts. Default: benchmarks/target.")
  public Path folder =
      Path.of(System.getProperty("benchmarks.folder", System.getProperty("java.io.tmpdir")));

  @Option(
      names = "--batch-cost",
      paramLabel = "MS",
      description = "The most declared running time in a batch. Default: ${DEFAULT-VALUE}.")
  long batchCostMillis = Limits.DEFAULT.maxBatchCost().toMillis();

  /** Lets a batch hold a request that waits this long, which its client would otherwise split. */
  public void allowWait(int millis) {
    batchCostMillis = Math.max(millis, batchCostMillis);
  }

  Store store() {
    return storage != null ? storage : deploy == Deploy.INMEM ? Store.MEMORY : Store.ROCKSDB;
  }

  /** Returns the most that the zones tolerate, so that all of them are spawned. */
  public int zoneFaults() {
    return (zones - 1) / 2;
  }

  public Limits limits() {
    return Limits.DEFAULT
        .withMaxBatchTransactions(batch)
        .withWindow(window)
        .withMaxBatchCost(Duration.ofMillis(batchCostMillis));
  }

  Duration oneWayToVerifier() {
    checkArgument(
        verifierRttMillis >= 0, "--verifier-rtt must be 0 or more, not %s", verifierRttMillis);
    return Duration.ofMillis(verifierRttMillis).dividedBy(2);
  }

  public Deployment start(Application application) throws IOException, InterruptedException {
    return deploy == Deploy.INMEM
        ? InMemoryDeployment.start(this, application, builder -> {})
        : ProcessDeployment.start(this, Set.of());
  }

  @Override
  public String toString() {
    return "%s, %s, %d nodes with %s, %d zones%s"
        .formatted(
            deploy,
            store(),
            nodes,
            consensus,
            zones,
            verifierRttMillis > 0 ? " " + verifierRttMillis + " ms from the verifier and back" : "")
        .toLowerCase(Locale.ROOT);
  }
}
