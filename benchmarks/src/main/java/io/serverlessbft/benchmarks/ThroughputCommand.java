package io.serverlessbft.benchmarks;

import io.serverlessbft.api.Client;
import io.serverlessbft.benchmarks.deploy.Deployment;
import io.serverlessbft.benchmarks.deploy.Jvms;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.load.ClosedLoop;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Workload;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "throughput",
    description =
        "Measures committed transactions a second, and their latency, with half reads and half updates.")
final class ThroughputCommand extends Benchmark {
  private static final String WARMUP = "warmup";
  private static final String MEASURED = "measured";

  @Mixin Shape shape = new Shape();
  @Mixin LoadOptions options = new LoadOptions();

  @Option(
      names = "--hot-share",
      paramLabel = "SHARE",
      description =
          "This share of transactions, from 0 to 1, reads and updates one of 100 hot keys. The run also measures uniform keys.")
  double hotShare;

  @Option(
      names = "--zipfian",
      description = "Draws keys from a Zipfian distribution. The run also measures uniform keys.")
  boolean zipfian;

  @Option(names = "--declared", description = "Transactions declare their keys.")
  boolean declared;

  @Option(
      names = "--wait",
      paramLabel = "MS",
      description =
          "One transaction of each request waits this long; with --per-request 1, all do.")
  int waitMillis;

  @Option(
      names = "--jfr",
      paramLabel = "DIR",
      description = "Writes a flight recording of each process into this folder.")
  @Nullable Path recordings;

  @Override
  void run() throws IOException, InterruptedException {
    LoadOptions.checkRange("--hot-share", hotShare, 0, 1);
    LoadOptions.checkRange("--wait", waitMillis, 0, 30_000);
    shape.allowWait(waitMillis);
    Workload uniform = options.workload().withDeclaredKeys(declared).withWait(waitMillis);
    if (recordings != null) {
      Files.createDirectories(recordings);
    }
    say("%s; %s", shape, options);
    try (Deployment cluster = shape.start(new Records())) {
      // A JVM's first recording throws compiled code away, so one starts before the warm-up.
      if (recordings != null) {
        Jvms.startRecording(cluster.processes(), WARMUP);
      }
      Client admin = cluster.newClient();
      Records.fill(admin, options.records);
      ClosedLoop load =
          ClosedLoop.start(cluster.newCallers(options.clients), uniform, cluster::usage);
      try (load) {
        if (hotShare > 0 || zipfian) {
          compare(cluster, load, uniform);
        } else {
          measure(cluster, load);
        }
      }
      reportTrouble(load, cluster, figures);
      if (hotShare > 0 && load.failed() == 0) {
        checkIncrements(load.increments(), Records.sumHot(admin));
      }
    }
  }

  private void measure(Deployment cluster, ClosedLoop load)
      throws IOException, InterruptedException {
    load.measure(options.warmupTime());
    if (recordings != null) {
      Jvms.startRecording(cluster.processes(), MEASURED);
    }
    report("committed", load.measure(options.time()), figures);
    if (recordings != null) {
      Jvms.saveRecording(cluster.processes(), MEASURED, recordings);
    }
  }

  private void compare(Deployment cluster, ClosedLoop load, Workload uniform)
      throws IOException, InterruptedException {
    Workload contended = (zipfian ? uniform.withZipfianKeys() : uniform).withHotShare(hotShare);
    if (recordings != null) {
      Jvms.startRecording(cluster.processes(), MEASURED);
    }
    ClosedLoop.Comparison both =
        load.compare(
            options.warmupTime(),
            options.time(),
            () -> load.switchTo(contended),
            () -> load.switchTo(uniform));
    if (recordings != null) {
      Jvms.saveRecording(cluster.processes(), MEASURED, recordings);
    }
    report("contended", both.stressed(), figures);
    report("conflict-free", both.calm(), figures.putObject("conflictFree"));
    say("contended throughput is %.0f%% of conflict-free", 100 * both.ratio());
    put(figures, "ratio", both.ratio());
  }

  private void checkIncrements(long acknowledged, long stored) {
    say("the hot keys hold %,d increments, of %,d acknowledged", stored, acknowledged);
    figures.put("incrementsAcknowledged", acknowledged).put("incrementsStored", stored);
    if (stored != acknowledged) {
      fail("increments were lost, or applied twice");
    }
  }
}
