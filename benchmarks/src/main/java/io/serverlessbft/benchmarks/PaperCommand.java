package io.serverlessbft.benchmarks;

import io.serverlessbft.benchmarks.deploy.Shape;
import io.serverlessbft.benchmarks.paper.Paper;
import io.serverlessbft.benchmarks.paper.Scale;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "paper",
    description =
        "Runs the paper's nine experiments at this machine's scale, and writes CSV files and SVG charts.")
final class PaperCommand extends Benchmark {
  private static final int EXPERIMENTS = 9;
  private static final int FIRST_WARMUP_FACTOR = 20;

  @Option(names = "--quick", description = "Fewer and shorter runs, on fewer records.")
  boolean quick;

  @Option(
      names = "--only",
      paramLabel = "N",
      split = ",",
      description =
          "1 clients, 2 executors, 3 batches, 4 execution time, 5 regions, 6 cores, 7 conflicts, 8 nodes, 9 offloading. Default: all.")
  List<Integer> only = IntStream.rangeClosed(1, EXPERIMENTS).boxed().toList();

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description =
          "Where the results go, in place of earlier ones. Default: benchmarks/target/paper.")
  Path out = new Shape().folder.resolve("paper");

  @Option(
      names = "--warmup",
      paramLabel = "S",
      description =
          "Seconds before each point, and 20 times as many before the first. Default: 3, or 1 if quick.")
  @Nullable Double warmup;

  @Option(
      names = "--seconds",
      paramLabel = "S",
      description = "Seconds measured for each point. Default: 8, or 2 if quick.")
  @Nullable Double seconds;

  @Option(
      names = "--records",
      paramLabel = "R",
      description = "Default: 600,000, or 50,000 if quick.")
  @Nullable Integer records;

  @Option(
      names = "--max-nodes",
      paramLabel = "N",
      description = "The largest cluster to model. Default: ${DEFAULT-VALUE}.")
  int maxNodes = 128;

  @Override
  void run() throws IOException, InterruptedException {
    LoadOptions options = new LoadOptions();
    options.warmup = Objects.requireNonNullElse(warmup, quick ? 1.0 : 3.0);
    options.seconds = Objects.requireNonNullElse(seconds, quick ? 2.0 : 8.0);
    options.records = Objects.requireNonNullElse(records, quick ? 50_000 : 600_000);
    LoadOptions.checkRange("--records", options.workload().records(), 1000, 1_000_000_000);
    LoadOptions.checkRange("--max-nodes", maxNodes, 4, 256);
    only.forEach(number -> LoadOptions.checkRange("--only", number, 1, EXPERIMENTS));
    Scale scale = new Scale(quick, options.warmupTime(), options.time(), options.records, maxNodes);
    long failed =
        Paper.run(
            scale,
            options.warmupTime().multipliedBy(FIRST_WARMUP_FACTOR),
            new TreeSet<>(only),
            out,
            line -> say("%s", line));
    figures.put("folder", out.toString()).put("failed", failed);
    if (failed > 0) {
      fail(failed + " transactions failed; see the column failed");
    }
  }
}
