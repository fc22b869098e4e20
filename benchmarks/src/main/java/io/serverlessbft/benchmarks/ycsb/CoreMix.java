package io.serverlessbft.benchmarks.ycsb;

import com.google.common.collect.ImmutableMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import site.ycsb.workloads.CoreWorkload;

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

  Properties settings(int records, int operations) {
    Properties settings = new Properties();
    settings.putAll(
        Map.of(
            "workload",
            CoreWorkload.class.getName(),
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
