package io.serverlessbft.benchmarks;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.benchmarks.load.Workload;
import java.time.Duration;
import java.util.Locale;
import picocli.CommandLine.Option;

/** The options that choose a closed-loop load. */
final class LoadOptions {
  private static final int DAY_SECONDS = 86_400;

  @Option(
      names = "--clients",
      paramLabel = "C",
      description = "Closed-loop clients, each with its own credential. Default: ${DEFAULT-VALUE}.")
  int clients = 96;

  @Option(
      names = "--per-request",
      paramLabel = "T",
      description = "Transactions that a client signs at a time. Default: ${DEFAULT-VALUE}.")
  int perRequest = 100;

  @Option(
      names = "--records",
      paramLabel = "R",
      description = "Records of 32 bytes in the store. Default: ${DEFAULT-VALUE}.")
  int records = 600_000;

  @Option(
      names = "--warmup",
      paramLabel = "S",
      description = "Seconds of load before measuring. Default: ${DEFAULT-VALUE}.")
  double warmup = 30;

  @Option(
      names = "--seconds",
      paramLabel = "S",
      description = "Seconds measured. Default: ${DEFAULT-VALUE}.")
  double seconds = 15;

  /** Checks the options, and returns their workload. */
  Workload workload() {
    checkRange("--clients", clients, 1, 10_000);
    checkRange("--per-request", perRequest, 1, 16_000);
    checkRange("--records", records, 1, 1_000_000_000);
    checkRange("--warmup", warmup, 0, DAY_SECONDS);
    checkRange("--seconds", seconds, 0.1, DAY_SECONDS);
    return Workload.uniform(records, perRequest);
  }

  static void checkRange(String option, Number value, Number least, Number most) {
    checkArgument(
        value.doubleValue() >= least.doubleValue() && value.doubleValue() <= most.doubleValue(),
        "%s must be from %s to %s, not %s",
        option,
        least,
        most,
        value);
  }

  Duration warmupTime() {
    return Duration.ofMillis(Math.round(warmup * 1000));
  }

  Duration time() {
    return Duration.ofMillis(Math.round(seconds * 1000));
  }

  @Override
  public String toString() {
    return String.format(
        Locale.ROOT,
        "%d clients x %d transactions on %,d records; %.1f s of warm-up, %.1f s measured",
        clients,
        perRequest,
        records,
        warmup,
        seconds);
  }
}
