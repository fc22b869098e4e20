package io.serverlessbft.benchmarks.paper;

import java.time.Duration;
import java.util.List;

/**
 * How long and how large the experiments are.
 *
 * @param quick whether to take fewer points
 * @param maxNodes the largest cluster to model
 */
public record Scale(boolean quick, Duration warmup, Duration time, int records, int maxNodes) {
  /** Returns all values, or in a quick run the few. */
  List<Integer> choose(List<Integer> few, List<Integer> all) {
    return quick ? few : all;
  }
}
