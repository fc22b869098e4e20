package io.serverlessbft.benchmarks.paper;

import io.serverlessbft.benchmarks.baseline.PlainCluster;
import io.serverlessbft.benchmarks.load.Usage;
import io.serverlessbft.benchmarks.load.Workload;
import io.serverlessbft.benchmarks.model.Census;
import io.serverlessbft.benchmarks.model.Costs;
import io.serverlessbft.benchmarks.model.Model;
import io.serverlessbft.benchmarks.model.Work;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.ToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The experiments that need more cores than one machine has, and the real runs that check their
 * model.
 */
final class Modelled {
  /** One request fills a batch, so that real runs and the simulator make the same slots. */
  private static final int BATCH = 100;

  private static final int CLIENTS = 32;
  private static final int CORES_IN_THE_PAPER = 16;
  private static final int BASELINE_SLOTS = 2;
  private static final List<String> SYSTEMS =
      List.of("single", "paxos", Measured.PLAIN, "linear", "pbft");

  private final Lab lab;
  private final Map<String, List<Work>> counted = new LinkedHashMap<>();
  private final Map<Boolean, Model> models = new HashMap<>();
  private @Nullable Costs costs;

  Modelled(Lab lab) {
    this.lab = lab;
  }

  void cores() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet(
            "6-cores", "Cores of each node and the verifier, with batches of " + BATCH, "cores");
    for (int nodes : List.of(4, 8, 32)) {
      for (int cores :
          nodes <= lab.scale.maxNodes() ? List.of(1, 2, 4, 8, 12, 16) : List.<Integer>of()) {
        lab.add(
            sheet,
            new Sheet.Point(
                nodes + " nodes",
                cores,
                true,
                Map.of(
                    Column.THROUGHPUT, model("pbft").onOwnMachines(work("pbft", nodes), cores))));
      }
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT));
  }

  void nodes() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet(
            "8-nodes",
            "Nodes with " + CORES_IN_THE_PAPER + " cores each, and batches of " + BATCH,
            "nodes");
    Sheet check =
        new Sheet(
            "8-nodes-check", "The model against real runs, all parties on this machine", "nodes");
    int cores = Runtime.getRuntime().availableProcessors();
    for (String system : SYSTEMS) {
      Model model = model(system);
      for (int nodes = 4; nodes <= lab.scale.maxNodes(); nodes *= 2) {
        List<Work> work = work(system, nodes);
        lab.add(
            sheet,
            new Sheet.Point(
                system,
                nodes,
                true,
                Map.of(
                    Column.THROUGHPUT,
                    model.onOwnMachines(work, CORES_IN_THE_PAPER),
                    Column.CPU,
                    model.cpuMicrosPerTxn(work))));
        if (nodes <= 8) {
          Trial.Result real = lab.run(trial(system, nodes));
          double predicted = model.onOneMachine(work, cores);
          lab.add(check, Sheet.Point.measured(system, nodes, real));
          lab.add(
              check,
              new Sheet.Point(
                  system,
                  nodes,
                  true,
                  Map.of(
                      Column.THROUGHPUT,
                      predicted,
                      Column.CPU,
                      model.cpuMicrosPerTxn(work),
                      Column.CPU_ERROR,
                      100 * (model.cpuMicrosPerTxn(work) / real.measured().cpuMicrosPerTxn() - 1),
                      Column.THROUGHPUT_ERROR,
                      100 * (predicted / real.measured().txnPerSecond() - 1))));
        }
      }
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT).logX(2));
    lab.draw(check.name, new Chart(check, Column.THROUGHPUT));
  }

  private static Trial trial(String system, int nodes) {
    Trial trial = new Trial();
    boolean plain = system.equals(Measured.PLAIN);
    trial.shape.consensus = nodes == 1 ? "single" : plain ? "pbft" : system;
    // Further nodes would only stand by.
    trial.shape.nodes = system.equals("single") ? 1 : nodes;
    trial.shape.batch = BATCH;
    trial.perRequest = BATCH;
    trial.clients = CLIENTS;
    trial.threadsOnNodes = plain ? 1 : 0;
    return trial;
  }

  private Model model(String system) throws IOException, InterruptedException {
    if (costs == null) {
      costs = CostMeter.measure();
      lab.tell("  measured, in microseconds: " + costs);
      Files.write(
          lab.file("model-costs.csv"),
          List.of(
              "operation,micros",
              "signature check," + Sheet.show(costs.signatureCheck()),
              "message," + Sheet.show(costs.message()),
              "byte," + Sheet.show(costs.perByte())));
    }
    boolean plain = system.equals(Measured.PLAIN);
    Model model = models.get(plain);
    if (model == null) {
      lab.tell("  fitting the model to a real run with one node");
      // Every modelled point rests on this run, so another goes first for the compiler.
      lab.run(trial(system, 1));
      model = new Model(costs, BATCH, lab.run(trial(system, 1)).measured(), work(system, 1));
      models.put(plain, model);
    }
    return model;
  }

  private List<Work> work(String system, int nodes) throws IOException, InterruptedException {
    String key = system + "," + nodes;
    List<Work> work = counted.get(key);
    if (work == null) {
      work = count(trial(system, nodes));
      counted.put(key, work);
      writeCounts();
    }
    return work;
  }

  private static List<Work> count(Trial trial) throws InterruptedException {
    if (trial.threadsOnNodes == 0) {
      return Census.of(trial.shape);
    }
    try (PlainCluster cluster = new PlainCluster(trial.shape, 1, 1, BATCH)) {
      return cluster.count(Workload.uniform(BATCH, BATCH), BASELINE_SLOTS);
    }
  }

  private void writeCounts() throws IOException {
    List<String> lines =
        new ArrayList<>(
            List.of(
                "system,nodes,party,signature_checks_per_slot,messages_per_slot,bytes_per_slot"));
    counted.forEach(
        (key, parties) -> {
          Work primary =
              parties.stream()
                  .filter(party -> party.kind().equals(Usage.NODES))
                  .findFirst()
                  .orElseThrow();
          lines.add(line(key + ",primary", List.of(primary)));
          parties.stream()
              .collect(Collectors.groupingBy(Work::kind, TreeMap::new, Collectors.toList()))
              .forEach((kind, all) -> lines.add(line(key + "," + kind + " in all", all)));
        });
    Files.write(lab.file("model-counts.csv"), lines);
  }

  private static String line(String start, List<Work> parties) {
    return start
        + Stream.<ToDoubleFunction<Work>>of(Work::signatureChecks, Work::messages, Work::bytes)
            .map(count -> "," + Sheet.show(parties.stream().mapToDouble(count).sum()))
            .collect(Collectors.joining());
  }
}
