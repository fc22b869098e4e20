package io.serverlessbft.benchmarks.load;

import java.util.Map;
import java.util.TreeMap;

/**
 * What a system has used and done since it started.
 *
 * @param cpuNanos by kind of party, such as {@code nodes}
 * @param executions how many executors have called the verifier
 * @param executionMillis how long they ran, by their own account
 */
public record Usage(
    Map<String, Long> cpuNanos, long view, long slots, long executions, long executionMillis) {
  public static final String NODES = "nodes";
  public static final String ZONES = "zones";
  public static final String VERIFIER = "verifier";
  public static final String CLIENTS = "clients";
  public static final String POSTGRES = "postgres";

  /** The collector and the compiler of a JVM that all parties share. */
  public static final String JVM = "jvm";

  Usage minus(Usage earlier) {
    return add(earlier, -1);
  }

  Usage plus(Usage other) {
    return add(other, 1);
  }

  private Usage add(Usage other, int sign) {
    Map<String, Long> cpu = new TreeMap<>(cpuNanos);
    other.cpuNanos.forEach((kind, nanos) -> cpu.merge(kind, sign * nanos, Long::sum));
    return new Usage(
        cpu,
        view + sign * other.view,
        slots + sign * other.slots,
        executions + sign * other.executions,
        executionMillis + sign * other.executionMillis);
  }
}
