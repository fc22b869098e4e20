package io.serverlessbft.benchmarks;

import static com.google.common.base.Preconditions.checkArgument;

import com.fasterxml.jackson.databind.node.ObjectNode;
import io.serverlessbft.benchmarks.deploy.LiveHeap;
import io.serverlessbft.benchmarks.deploy.ProcessDeployment;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.load.Caller;
import io.serverlessbft.benchmarks.load.ClosedLoop;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Usage;
import io.serverlessbft.benchmarks.load.Workload;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "endurance",
    description =
        "Runs full load with 128 MB of heap for a node and 512 MB for the verifier, and compares live heap and journal after --seconds and after ten times as long.")
final class EnduranceCommand extends Benchmark {
  private static final int LONG_RUN_FACTOR = 10;
  private static final Duration JOURNAL_LOOK_PERIOD = Duration.ofMillis(100);

  @Mixin Shape shape = new Shape();
  @Mixin LoadOptions options = new LoadOptions();

  @Option(names = "--node-down", description = "Never starts the last node.")
  boolean nodeDown;

  EnduranceCommand() {
    shape.deploy = Shape.Deploy.PROCESSES;
    options.warmup = 0;
    options.seconds = 30;
  }

  @Override
  void run() throws IOException, InterruptedException {
    checkArgument(
        shape.deploy == Shape.Deploy.PROCESSES,
        "endurance measures each role's own heap, so it needs --deploy processes");
    Workload workload = options.workload();
    say(
        "%s; %s, then on to %d times as long%s",
        shape, options, LONG_RUN_FACTOR, nodeDown ? "; one node down" : "");
    try (ProcessDeployment cluster =
        ProcessDeployment.start(shape, nodeDown ? Set.of("node-" + (shape.nodes - 1)) : Set.of())) {
      Records.fill(cluster.newClient(), options.records);
      List<Caller> callers = cluster.newCallers(options.clients);
      stage("short", cluster, callers, workload, options.warmupTime(), options.time());
      stage(
          "long",
          cluster,
          callers,
          workload,
          Duration.ZERO,
          options.time().multipliedBy(LONG_RUN_FACTOR - 1));
    }
  }

  private void stage(
      String name,
      ProcessDeployment cluster,
      List<Caller> callers,
      Workload workload,
      Duration warmup,
      Duration time)
      throws IOException, InterruptedException {
    ObjectNode stage = figures.putObject(name);
    // A journal grows and is trimmed in turn, so its size at one moment says little.
    AtomicLong journalPeak = new AtomicLong();
    ScheduledExecutorService watcher = Executors.newSingleThreadScheduledExecutor();
    ClosedLoop load = ClosedLoop.start(callers, workload, cluster::usage);
    try (load) {
      var unused =
          watcher.scheduleWithFixedDelay(
              () -> journalPeak.accumulateAndGet(cluster.journalBytes(), Math::max),
              0,
              JOURNAL_LOOK_PERIOD.toMillis(),
              TimeUnit.MILLISECONDS);
      load.measure(warmup);
      report(name + " run", load.measure(time), stage);
    } finally {
      watcher.shutdown();
    }
    reportTrouble(load, cluster, stage);
    ObjectNode heaps = stage.putObject("liveHeapBytes");
    StringJoiner line = new StringJoiner(", ");
    for (Map.Entry<String, Long> process : cluster.processes().entrySet()) {
      if (!process.getKey().equals(Usage.CLIENTS)) {
        long bytes = LiveHeap.bytesOf(process.getValue());
        heaps.put(process.getKey(), bytes);
        line.add(String.format(Locale.ROOT, "%s %.1f", process.getKey(), mebibytes(bytes)));
      }
    }
    long journal = cluster.journalBytes();
    stage
        .put("journalBytes", journal)
        .put("peakJournalBytes", Math.max(journal, journalPeak.get()));
    say("  live heap in MiB: %s", line);
    say(
        "  largest journal: %.1f MiB now, %.1f MiB at its peak",
        mebibytes(journal), mebibytes(Math.max(journal, journalPeak.get())));
  }
}
