package io.serverlessbft.benchmarks.paper;

import io.serverlessbft.benchmarks.baseline.PlainCluster;
import io.serverlessbft.benchmarks.deploy.Deployment;
import io.serverlessbft.benchmarks.deploy.InMemoryDeployment;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.load.Caller;
import io.serverlessbft.benchmarks.load.ClosedLoop;
import io.serverlessbft.benchmarks.load.Measurement;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Usage;
import io.serverlessbft.benchmarks.load.Workload;
import io.serverlessbft.inmem.InMemoryClusterBuilder;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * The settings of one real run in this JVM, with the store in memory. Clients have records of their
 * own, so only hot keys conflict.
 */
final class Trial {
  /** A run's figures, and what went wrong in its whole life. */
  record Result(Measurement measured, long failed, long viewChanges) {}

  final Shape shape = new Shape();
  int clients = 96;
  int perRequest = 100;
  int waitMillis;
  double hotShare;
  boolean declared;

  /** Above zero for the baseline, which executes on its nodes with this many threads. */
  int threadsOnNodes;

  Consumer<InMemoryClusterBuilder> changes = builder -> {};

  Result run(Scale scale) throws IOException, InterruptedException {
    // So that this run does not pay for the last one's store.
    System.gc();
    shape.allowWait(waitMillis);
    if (threadsOnNodes > 0) {
      try (PlainCluster cluster =
          new PlainCluster(shape, threadsOnNodes, clients, scale.records())) {
        return measure(scale, cluster.callers(), cluster::usage);
      }
    }
    try (Deployment cluster = InMemoryDeployment.start(shape, new Records(), changes)) {
      Records.fill(cluster.newClient(), scale.records());
      return measure(scale, cluster.newCallers(clients), cluster::usage);
    }
  }

  private Result measure(Scale scale, List<Caller> callers, Supplier<Usage> usage)
      throws InterruptedException {
    Workload workload =
        Workload.uniform(scale.records(), perRequest)
            .withDisjointKeys(clients)
            .withHotShare(hotShare)
            .withDeclaredKeys(declared)
            .withWait(waitMillis);
    // Requests that wait end in a rhythm, so the window holds whole periods of it.
    Duration time =
        waitMillis == 0
            ? scale.time()
            : Duration.ofMillis(
                waitMillis * ((scale.time().toMillis() + waitMillis - 1) / waitMillis));
    ClosedLoop load = ClosedLoop.start(callers, workload, usage);
    Measurement measured;
    try (load) {
      load.measure(scale.warmup().plusMillis(waitMillis));
      measured = load.measure(time);
    }
    return new Result(measured, load.failed(), usage.get().view());
  }
}
