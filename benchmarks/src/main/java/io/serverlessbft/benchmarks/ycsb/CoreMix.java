package io.serverlessbft.benchmarks.ycsb;

import com.google.common.collect.ImmutableMap;
import java.util.List;
import java.util.Map;

/** YCSB's six core workloads, as shares of its operations. */
public enum CoreMix {
  A("zipfian", Map.of("read", "0.5", "update", "0.5")),
  B("zipfian", Map.of("read", "0.95", "update", "0.05")),
  C("zipfian", Map.of("read", "1")),
  D("latest", Map.of("read", "0.95", "insert", "0.05")),
  E("zipfian", Map.of("scan", "0.95", "insert", "0.05")),
  F("zipfian", Map.of("read", "0.5", "readmodifywrite", "0.5"));

  private final String distribution;
  private final ImmutableMap<String, String> shares;

  CoreMix(String distribution, Map<String, String> shares) {
    this.distribution = distribution;
    this.shares = ImmutableMap.copyOf(shares);
  }

  java.util.Properties settings(int records, int operations) {
    java.util.Properties settings = new java.util.Properties();
    settings.putAll(
        Map.of(
            "workload",
            site.ycsb.workloads.CoreWorkload.class.getName(),
            "recordcount",
            Integer.toString(records),
            "operationcount",
            Integer.toString(operations),
            "requestdistribution",
            distribution,
            "maxscanlength",
            "100",
            "dataintegrity",
            "true"));
    for (String operation : List.of("read", "update", "insert", "scan", "readmodifywrite")) {
      settings.put(operation + "proportion", shares.getOrDefault(operation, "0"));
    }
    return settings;
  }
}
