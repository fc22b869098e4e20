package io.serverlessbft.benchmarks.deploy;

import io.serverlessbft.benchmarks.load.Usage;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadInfo;
import java.lang.management.ThreadMXBean;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;

/** Tells this JVM's CPU time by kind of party, from the names of its threads. */
public final class Cpu {
  private final Map<Long, Long> seenByThread = new HashMap<>();
  private final Map<String, Long> byKind = new TreeMap<>();

  static long nanosOf(ProcessHandle process) {
    return process.info().totalCpuDuration().map(Duration::toNanos).orElse(0L);
  }

  /**
   * Returns running totals. What a thread did between the last look and its end counts as the
   * JVM's.
   */
  public synchronized Map<String, Long> nanos() {
    ThreadMXBean threads = ManagementFactory.getThreadMXBean();
    for (ThreadInfo thread : threads.getThreadInfo(threads.getAllThreadIds())) {
      long nanos = thread == null ? -1 : threads.getThreadCpuTime(thread.getThreadId());
      if (nanos >= 0) {
        Long before = seenByThread.put(thread.getThreadId(), nanos);
        byKind.merge(
            kindOf(thread.getThreadName()), nanos - (before == null ? 0 : before), Long::sum);
      }
    }
    Map<String, Long> all = new TreeMap<>(byKind);
    all.merge(
        Usage.JVM,
        nanosOf(ProcessHandle.current())
            - byKind.values().stream().mapToLong(Long::longValue).sum(),
        Long::sum);
    return all;
  }

  private static String kindOf(String thread) {
    if (thread.contains("load-")) {
      return Usage.CLIENTS;
    }
    if (thread.contains("node-")) {
      return Usage.NODES;
    }
    if (thread.contains("zone-")) {
      return Usage.ZONES;
    }
    return thread.contains("verifier") ? Usage.VERIFIER : Usage.JVM;
  }
}
