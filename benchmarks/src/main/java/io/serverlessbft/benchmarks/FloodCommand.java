package io.serverlessbft.benchmarks;

import static com.google.common.base.Preconditions.checkArgument;

import com.fasterxml.jackson.databind.node.ObjectNode;
import io.serverlessbft.benchmarks.deploy.InMemoryDeployment;
import io.serverlessbft.benchmarks.deploy.LiveHeap;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.flood.Flood;
import io.serverlessbft.benchmarks.load.ClosedLoop;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Workload;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "flood",
    description =
        "Measures honest clients' throughput while a node, a zone or a client floods, against the calm figure of the same cluster.")
final class FloodCommand extends Benchmark {
  @Mixin Shape shape = new Shape();
  @Mixin LoadOptions options = new LoadOptions();

  @Parameters(paramLabel = "WHO", description = "node, zone or client. Default: each in turn.")
  List<Flood.Source> sources = List.of(Flood.Source.values());

  @Option(
      names = "--rate",
      paramLabel = "N",
      description =
          "Messages a second from a node or a client; a zone adds a tenth as many reads of the whole store to each report. Default: ${DEFAULT-VALUE}.")
  int rate = 10_000;

  FloodCommand() {
    // Off the heap, so that the heap shows only what the roles hold.
    shape.storage = Shape.Store.ROCKSDB;
  }

  @Override
  void run() throws IOException, InterruptedException {
    checkArgument(
        shape.deploy == Shape.Deploy.INMEM,
        "only the in-memory cluster has Byzantine parties, so flood needs --deploy inmem");
    LoadOptions.checkRange("--rate", rate, 1, 1_000_000);
    Workload workload = options.workload();
    say("%s; %s", shape, options);
    for (Flood.Source source : sources) {
      measure(source, workload);
    }
  }

  private void measure(Flood.Source source, Workload workload)
      throws IOException, InterruptedException {
    String name = source.name().toLowerCase(Locale.ROOT);
    ObjectNode result = figures.putObject(name);
    long pid = ProcessHandle.current().pid();
    try (Flood flood = new Flood();
        InMemoryDeployment cluster =
            InMemoryDeployment.start(shape, new Records(), flood::prepare)) {
      flood.enlist(source, cluster.cluster(), workload, rate);
      Records.fill(cluster.newClient(), options.records);
      ClosedLoop load =
          ClosedLoop.start(cluster.newCallers(options.clients), workload, cluster::usage);
      try (load) {
        ClosedLoop.Comparison both =
            load.compare(options.warmupTime(), options.time(), flood::start, flood::stop);
        report("a " + name + " floods", both.stressed(), result);
        report("calm", both.calm(), result.putObject("calm"));
        // Apart from the timing, since counting the heap stops every party.
        long calmHeap = LiveHeap.bytesOf(pid);
        long sentBefore = flood.sent();
        flood.start();
        double seconds = load.measure(options.time()).seconds();
        double sentPerSecond = (flood.sent() - sentBefore) / seconds;
        long floodedHeap = LiveHeap.bytesOf(pid);
        flood.stop();
        say(
            "honest clients keep %.0f%% while the %s sends %,.0f messages a second; live heap %.0f MiB, %.0f MiB when calm",
            100 * both.ratio(), name, sentPerSecond, mebibytes(floodedHeap), mebibytes(calmHeap));
        put(result, "ratio", both.ratio());
        put(result, "flooderMessagesPerSecond", sentPerSecond);
        result
            .put("floodBursts", flood.bursts())
            .put("liveHeapBytes", floodedHeap)
            .put("calmLiveHeapBytes", calmHeap);
      }
      reportTrouble(load, cluster, result);
    }
  }
}
