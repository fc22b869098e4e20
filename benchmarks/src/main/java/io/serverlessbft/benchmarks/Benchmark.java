package io.serverlessbft.benchmarks;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.errorprone.annotations.FormatMethod;
import io.serverlessbft.benchmarks.deploy.Deployment;
import io.serverlessbft.benchmarks.load.ClosedLoop;
import io.serverlessbft.benchmarks.load.Measurement;
import java.io.IOException;
import java.math.BigDecimal;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** A command that prints figures, and exits with 1 if a transaction failed or a check did. */
@SuppressWarnings("NullAway.Init") // Picocli sets the fields.
abstract class Benchmark implements Callable<Integer> {
  @Spec CommandSpec spec;

  @Option(names = "--json", description = "Ends with a line that holds all figures as JSON.")
  boolean json;

  final ObjectNode figures = JsonNodeFactory.instance.objectNode();
  private boolean sound = true;

  abstract void run() throws IOException, InterruptedException;

  @Override
  public final Integer call() throws IOException, InterruptedException {
    run();
    if (json) {
      say("%s", figures);
    }
    return sound ? 0 : 1;
  }

  @FormatMethod
  final void say(String format, Object... values) {
    spec.commandLine().getOut().println(String.format(Locale.ROOT, format, values));
  }

  final void fail(String why) {
    sound = false;
    spec.commandLine().getErr().println("benchmarks/run: " + why);
  }

  /** Prints a measurement, and adds it to an object. */
  final void report(String title, Measurement measured, ObjectNode into) {
    say(
        "%s: %,.0f txn/s, %,.0f requests/s; median %.2f ms, 99%% %.2f ms; %.0f txn a slot",
        title,
        measured.txnPerSecond(),
        measured.requestsPerSecond(),
        measured.millisAt(50),
        measured.millisAt(99),
        measured.txnPerSlot());
    say(
        "  CPU: %.1f us a transaction (%s); %.2f cores busy",
        measured.cpuMicrosPerTxn(),
        measured.usage().cpuNanos().keySet().stream()
            .map(
                kind -> String.format(Locale.ROOT, "%s %.1f", kind, measured.cpuMicrosPerTxn(kind)))
            .collect(Collectors.joining(", ")),
        measured.busyCores());
    put(into, "txnPerSecond", measured.txnPerSecond());
    put(into, "requestsPerSecond", measured.requestsPerSecond());
    put(into, "p50Millis", measured.millisAt(50));
    put(into, "p99Millis", measured.millisAt(99));
    into.put("committed", measured.committed());
    into.put("viewChangesWhileMeasured", measured.usage().view());
    put(into, "seconds", measured.seconds());
    put(into, "txnPerSlot", measured.txnPerSlot());
    put(into, "busyCores", measured.busyCores());
    put(into, "cpuMicrosPerTxn", measured.cpuMicrosPerTxn());
    ObjectNode byKind = into.putObject("cpuMicrosPerTxnOf");
    measured
        .usage()
        .cpuNanos()
        .keySet()
        .forEach(kind -> put(byKind, kind, measured.cpuMicrosPerTxn(kind)));
  }

  /** Reports what went wrong in the whole life of a cluster, warm-up included. */
  final void reportTrouble(ClosedLoop load, Deployment cluster, ObjectNode into) {
    long views = cluster.usage().view();
    say("%,d failed, %d view changes", load.failed(), views);
    into.put("failed", load.failed()).put("viewChanges", views);
    load.firstFailure().ifPresent(first -> fail("the first failure was: " + first));
  }

  /** Adds a number to three decimals, or null where JSON has none. */
  static void put(ObjectNode into, String name, double value) {
    if (Double.isFinite(value)) {
      into.put(name, BigDecimal.valueOf(Math.round(value * 1000), 3));
    } else {
      into.putNull(name);
    }
  }

  static double mebibytes(long bytes) {
    return bytes / (double) (1 << 20);
  }
}
