package io.serverlessbft.benchmarks.load;

import org.HdrHistogram.Histogram;

/**
 * What closed-loop clients saw in some time. A ratio is NaN if nothing was committed.
 *
 * @param micros each request's time from its submission until its last transaction had its outcome
 */
public record Measurement(double seconds, long committed, Histogram micros, Usage usage) {
  public double txnPerSecond() {
    return committed / seconds;
  }

  public double requestsPerSecond() {
    return micros.getTotalCount() / seconds;
  }

  public double millisAt(double percentile) {
    return micros.getTotalCount() == 0 ? Double.NaN : micros.getValueAtPercentile(percentile) / 1e3;
  }

  public double txnPerSlot() {
    return usage.slots() == 0 ? Double.NaN : (double) committed / usage.slots();
  }

  public double cpuMicrosPerTxn() {
    return usage.cpuNanos().keySet().stream().mapToDouble(this::cpuMicrosPerTxn).sum();
  }

  public double cpuMicrosPerTxn(String kind) {
    return committed == 0 ? Double.NaN : usage.cpuNanos().getOrDefault(kind, 0L) / 1e3 / committed;
  }

  /** Returns how many cores were kept busy. */
  public double busyCores() {
    return usage.cpuNanos().values().stream().mapToLong(Long::longValue).sum() / 1e9 / seconds;
  }

  public Measurement plus(Measurement other) {
    Histogram both = new Histogram(ClosedLoop.DIGITS);
    both.add(micros);
    both.add(other.micros);
    return new Measurement(
        seconds + other.seconds, committed + other.committed, both, usage.plus(other.usage));
  }
}
