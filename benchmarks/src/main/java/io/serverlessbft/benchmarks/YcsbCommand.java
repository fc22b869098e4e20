package io.serverlessbft.benchmarks;

import static com.google.common.base.Preconditions.checkArgument;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.fasterxml.jackson.databind.node.ObjectNode;
import io.serverlessbft.benchmarks.deploy.Deployment;
import io.serverlessbft.benchmarks.deploy.Jvms;
import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.ycsb.CoreMix;
import io.serverlessbft.benchmarks.ycsb.Rows;
import io.serverlessbft.benchmarks.ycsb.Summary;
import io.serverlessbft.benchmarks.ycsb.YcsbSession;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "ycsb",
    description =
        "Has YCSB's own client run its core workloads, each on a new cluster, with its data integrity check on.")
final class YcsbCommand extends Benchmark {
  @Mixin Shape shape = new Shape();

  @Parameters(
      paramLabel = "WORKLOAD",
      description = "Letters from A to F, or a range such as A..F. Default: all.")
  List<String> workloads = List.of("A..F");

  @Option(
      names = "--records",
      paramLabel = "R",
      description = "Records of ten fields of 100 bytes. Default: ${DEFAULT-VALUE}.")
  int records = 10_000;

  @Option(names = "--operations", paramLabel = "N", description = "Default: ${DEFAULT-VALUE}.")
  int operations = 20_000;

  @Option(
      names = {"--clients", "--threads"},
      paramLabel = "C",
      description =
          "YCSB's threads, each a client that signs one operation at a time. Default: ${DEFAULT-VALUE}.")
  int clients = 32;

  @Option(names = "--verbose", description = "Prints all of YCSB's own figures.")
  boolean verbose;

  // YCSB's client ends its JVM, so each workload gets one, which is told by these two.
  @Option(names = "--session", hidden = true)
  @Nullable CoreMix session;

  @Option(names = "--session-results", hidden = true)
  @Nullable Path sessionResults;

  @Override
  void run() throws IOException, InterruptedException {
    LoadOptions.checkRange("--records", records, 2, 1_000_000_000);
    LoadOptions.checkRange("--operations", operations, 1, 1_000_000_000);
    LoadOptions.checkRange("--clients", clients, 1, Math.min(operations, 10_000));
    if (session != null) {
      try (Deployment cluster = shape.start(new Rows())) {
        YcsbSession.run(
            cluster, session, records, operations, clients, requireNonNull(sessionResults));
      }
      return;
    }
    List<CoreMix> mixes = workloads.stream().flatMap(YcsbCommand::mixesIn).toList();
    say("%s; %d clients, %,d records, %,d operations", shape, clients, records, operations);
    for (CoreMix mix : mixes) {
      report(mix, runSession(mix));
    }
  }

  private static Stream<CoreMix> mixesIn(String typed) {
    String text = typed.toUpperCase(Locale.ROOT);
    checkArgument(
        text.matches("[A-F](\\.\\.[A-F])?") && text.charAt(0) <= text.charAt(text.length() - 1),
        "YCSB has no workload %s; name a letter from A to F, or a range such as A..F",
        typed);
    return EnumSet.range(
        CoreMix.valueOf(text.substring(0, 1)), CoreMix.valueOf(text.substring(text.length() - 1)))
        .stream();
  }

  private List<String> runSession(CoreMix mix) throws IOException, InterruptedException {
    Path results = Files.createTempFile("ycsb-", ".txt");
    try {
      List<String> arguments =
          new ArrayList<>(spec.root().commandLine().getParseResult().originalArgs());
      arguments.addAll(1, List.of("--session=" + mix, "--session-results=" + results));
      Process process =
          new ProcessBuilder(
                  Jvms.command(
                      ManagementFactory.getRuntimeMXBean().getInputArguments(),
                      Main.class,
                      arguments))
              .redirectErrorStream(true)
              .start();
      String said = new String(process.getInputStream().readAllBytes(), UTF_8);
      // The client exits with 0 after some errors of its own.
      if (process.waitFor() != 0 || Files.size(results) == 0) {
        throw new IOException("workload " + mix + " broke off:\n" + said);
      }
      said.lines()
          .filter(line -> verbose || line.contains("WARN") || line.contains("ERROR"))
          .forEach(spec.commandLine().getErr()::println);
      return Files.readAllLines(results);
    } finally {
      Files.delete(results);
    }
  }

  private void report(CoreMix mix, List<String> exported) {
    if (verbose) {
      exported.forEach(line -> say("%s", line));
    }
    Summary summary = Summary.parse(exported);
    say(
        "%s: %,.0f operations/s; %,d transactions OK, %,d reads verified, %,d failed",
        mix,
        summary.operationsPerSecond(),
        summary.succeeded(),
        summary.verified(),
        summary.failed());
    ObjectNode result = figures.putObject(mix.name());
    put(result, "operationsPerSecond", summary.operationsPerSecond());
    result
        .put("succeeded", summary.succeeded())
        .put("verified", summary.verified())
        .put("failed", summary.failed());
    if (summary.failed() > 0 || summary.succeeded() < operations) {
      fail("workload " + mix + " had operations that failed or never ran; see them with --verbose");
    }
  }
}
