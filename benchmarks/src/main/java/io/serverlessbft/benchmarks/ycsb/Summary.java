package io.serverlessbft.benchmarks.ycsb;

import com.google.common.base.Splitter;
import java.util.List;

/**
 * What YCSB's client exported, in lines such as {@code [READ], Return=OK, 500}.
 *
 * @param succeeded the operations that returned OK
 * @param verified the reads whose every field had the value that YCSB expects
 * @param failed the operations and verifications with any other status
 */
public record Summary(double operationsPerSecond, long succeeded, long verified, long failed) {
  public static Summary parse(List<String> lines) {
    double perSecond = Double.NaN;
    long succeeded = 0;
    long verified = 0;
    long failed = 0;
    for (String line : lines) {
      List<String> parts = Splitter.on(", ").splitToList(line);
      if (line.startsWith("[OVERALL], Throughput")) {
        perSecond = Double.parseDouble(parts.get(2));
      } else if (line.startsWith("[VERIFY], Return=OK,")) {
        verified += Long.parseLong(parts.get(2));
      } else if (line.contains(", Return=OK,")) {
        succeeded += Long.parseLong(parts.get(2));
      } else if (line.contains(", Return=")) {
        failed += Long.parseLong(parts.get(2));
      }
    }
    return new Summary(perSecond, succeeded, verified, failed);
  }
}
