package io.serverlessbft.benchmarks.model;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.benchmarks.load.Measurement;
import io.serverlessbft.benchmarks.load.Usage;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * A party's CPU time for a slot is the cost of its counted work, plus a rest that depends only on
 * its kind: decoding, executing, storing, signing. The rest comes from a real run with one node, so
 * runs with more nodes can check the model. It knows no limit of the network or of the disk.
 */
public final class Model {
  private final Costs costs;
  private final int batch;
  private final Map<String, Double> restMicros = new HashMap<>();

  /** Fits the rest to a real run, and to the work counted for the same cluster. */
  public Model(Costs costs, int batch, Measurement real, List<Work> counted) {
    this.costs = costs;
    this.batch = batch;
    // The collector and the compiler are shared out in proportion.
    double withJvm =
        real.cpuMicrosPerTxn() / (real.cpuMicrosPerTxn() - real.cpuMicrosPerTxn(Usage.JVM));
    counted.stream()
        .collect(Collectors.groupingBy(Work::kind))
        .forEach(
            (kind, parties) ->
                restMicros.put(
                    kind,
                    Math.max(
                            0,
                            real.cpuMicrosPerTxn(kind) * withJvm * batch
                                - parties.stream().mapToDouble(costs::of).sum())
                        / parties.size()));
  }

  private double micros(Work party) {
    return costs.of(party) + requireNonNull(restMicros.get(party.kind()), party.kind());
  }

  public double cpuMicrosPerTxn(List<Work> parties) {
    return parties.stream().mapToDouble(this::micros).sum() / batch;
  }

  /** Returns the transactions a second if all parties share these cores. */
  public double onOneMachine(List<Work> parties, int cores) {
    return cores * 1e6 / cpuMicrosPerTxn(parties);
  }

  /**
   * Returns the transactions a second if each node and the verifier have these cores, and clients
   * and executors all that they need. Only signature checks use more than one core of a party.
   */
  public double onOwnMachines(List<Work> parties, int cores) {
    return batch
        * 1e6
        / parties.stream()
            .filter(
                party -> party.kind().equals(Usage.NODES) || party.kind().equals(Usage.VERIFIER))
            .mapToDouble(
                party -> Math.max(micros(party) / cores, micros(party) - costs.ofChecks(party)))
            .max()
            .orElseThrow();
  }
}
