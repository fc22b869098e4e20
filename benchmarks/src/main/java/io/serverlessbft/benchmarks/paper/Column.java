package io.serverlessbft.benchmarks.paper;

/** A figure that a point may have. */
enum Column {
  THROUGHPUT("txn_per_second", "transactions a second"),
  MEDIAN("p50_millis", "median latency (ms)"),
  TAIL("p99_millis", "99th percentile of latency (ms)"),
  BATCH("txn_per_slot", "transactions a slot"),
  CPU("cpu_micros_per_txn", "CPU time a transaction (µs)"),
  FAILED("failed", "failed transactions"),
  VIEW_CHANGES("view_changes", "view changes"),
  CENTS("cents_per_1000_txn", "cents per 1,000 transactions"),
  THROUGHPUT_ERROR("throughput_error_percent", "modelled throughput against measured (%)"),
  CPU_ERROR("cpu_error_percent", "modelled CPU time against measured (%)");

  final String header;
  final String label;

  Column(String header, String label) {
    this.header = header;
    this.label = label;
  }
}
