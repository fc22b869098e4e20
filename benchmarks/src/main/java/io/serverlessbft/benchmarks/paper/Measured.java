package io.serverlessbft.benchmarks.paper;

import io.serverlessbft.benchmarks.load.Measurement;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** The experiments that one machine can run for real. */
final class Measured {
  static final String OURS = "ServerlessBFT";
  static final String PLAIN = "plain PBFT";
  private static final int ZONES_OVER_REGIONS = 11;
  private static final int NEAREST_REGION_MILLIS = 5;
  private static final int NEXT_REGION_MILLIS = 10;

  /** Work that waits needs many slots in flight, one for each client. */
  private static final int WAITING_CLIENTS = 256;

  private static final double CENTS_PER_CORE_HOUR = 4;
  private static final double CENTS_PER_INVOCATION = 20 / 1e6;
  private static final double CENTS_PER_FUNCTION_SECOND = 0.00166667;
  private static final int CORES_PER_SERVER = 2;

  private final Lab lab;

  Measured(Lab lab) {
    this.lab = lab;
  }

  void clients() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet("1-clients", "Latency against throughput, as clients are added", "clients");
    for (String series : List.of(OURS, PLAIN)) {
      for (int clients :
          lab.scale.choose(List.of(1, 8, 48, 192), List.of(1, 2, 4, 8, 16, 48, 96, 192, 384))) {
        Trial trial = new Trial();
        trial.clients = clients;
        trial.threadsOnNodes = series.equals(PLAIN) ? 1 : 0;
        lab.measure(sheet, series, clients, trial);
      }
    }
    lab.draw(sheet.name, new Chart(sheet, Column.MEDIAN).against(Column.THROUGHPUT));
  }

  void executors() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet("2-executors", "Executors for each slot, all on this machine", "executors");
    for (int zones : lab.scale.choose(List.of(3, 5, 11, 21), List.of(3, 5, 7, 11, 15, 21))) {
      Trial trial = new Trial();
      trial.shape.zones = zones;
      lab.measure(sheet, OURS, zones, trial);
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT));
  }

  void batches() throws IOException, InterruptedException {
    Sheet sheet = new Sheet("3-batches", "The limit on a batch", "transactions a batch");
    for (int batch :
        lab.scale.choose(
            List.of(10, 100, 1000, 8000), List.of(10, 30, 100, 300, 1000, 3000, 8000))) {
      Trial trial = new Trial();
      trial.shape.batch = batch;
      trial.perRequest = Math.min(batch, trial.perRequest);
      // Enough to fill three batches.
      trial.clients = Math.max(trial.clients, 3 * batch / trial.perRequest);
      lab.measure(sheet, OURS, batch, trial);
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT).logX(10));
  }

  void execution() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet(
            "4-execution",
            "Slow execution, with " + WAITING_CLIENTS + " requests in flight",
            "execution (ms)");
    for (int millis :
        lab.scale.choose(
            List.of(0, 500, 2000, 8000), List.of(0, 250, 500, 1000, 2000, 4000, 8000))) {
      lab.measure(sheet, OURS, millis, waiting(millis));
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT));
  }

  private static Trial waiting(int millis) {
    Trial trial = new Trial();
    trial.waitMillis = millis;
    trial.clients = WAITING_CLIENTS;
    trial.shape.window = WAITING_CLIENTS;
    return trial;
  }

  void regions() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet(
            "5-regions",
            ZONES_OVER_REGIONS + " executors over regions, by injected delay",
            "regions");
    for (int regions : lab.scale.choose(List.of(5, 8, 11), List.of(5, 7, 9, 11))) {
      Trial trial = new Trial();
      trial.shape.zones = ZONES_OVER_REGIONS;
      trial.clients = 192;
      trial.changes =
          builder ->
              builder
                  .wrapSpawner(
                      spawner ->
                          spawn ->
                              arrival(spawn, spawn.zone(), regions).thenCompose(spawner::spawn))
                  .wrapVerifierLink(
                      (zone, link) ->
                          request ->
                              arrival(request, zone, regions)
                                  .thenCompose(link::exchange)
                                  .thenCompose(reply -> arrival(reply, zone, regions)));
      lab.measure(sheet, OURS, regions, trial);
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT));
    lab.draw(sheet.name + "-latency", new Chart(sheet, Column.MEDIAN));
  }

  /**
   * Delays a message to or from a zone. Zones are dealt out to the regions in turn, and each region
   * is further than the last.
   */
  private static <T> CompletableFuture<T> arrival(T message, String zone, int regions) {
    int region = Integer.parseInt(zone.substring("zone-".length())) % regions;
    return new CompletableFuture<T>()
        .completeOnTimeout(
            message,
            NEAREST_REGION_MILLIS + (long) NEXT_REGION_MILLIS * region,
            TimeUnit.MILLISECONDS);
  }

  void conflicts() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet("7-conflicts", "Transactions that update one of 100 hot keys", "hot share (%)");
    for (boolean declared : List.of(false, true)) {
      for (int percent : lab.scale.choose(List.of(0, 20, 50), List.of(0, 10, 20, 30, 40, 50))) {
        Trial trial = new Trial();
        trial.hotShare = percent / 100.0;
        trial.declared = declared;
        lab.measure(sheet, declared ? "declared keys" : "undeclared keys", percent, trial);
      }
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT));
  }

  void offloading() throws IOException, InterruptedException {
    Sheet sheet =
        new Sheet("9-offloading", "Offloading against execution on the nodes", "execution (ms)");
    for (int threads : List.of(0, 1, 8, 16)) {
      for (int millis :
          lab.scale.choose(List.of(0, 100, 500), List.of(0, 50, 100, 500, 1000, 2000))) {
        Trial trial = waiting(millis);
        trial.threadsOnNodes = threads;
        if (threads > 0 && millis > 0) {
          // More would only queue for the threads, for minutes.
          trial.clients = 2 * threads;
        }
        Trial.Result result = lab.run(trial);
        String series =
            threads == 0
                ? OURS
                : PLAIN + " with " + threads + (threads == 1 ? " thread" : " threads");
        lab.add(
            sheet,
            Sheet.Point.measured(series, millis, result)
                .with(Column.CENTS, centsPerThousand(trial, result.measured())));
      }
    }
    lab.draw(sheet.name, new Chart(sheet, Column.THROUGHPUT).logY());
    lab.draw(sheet.name + "-cost", new Chart(sheet, Column.CENTS).logY());
  }

  /**
   * Prices what a run used. Servers are rented by the core, with one more for each execution
   * thread; functions have 1 GB.
   */
  static double centsPerThousand(Trial trial, Measurement run) {
    boolean offloads = trial.threadsOnNodes == 0;
    int cores =
        trial.shape.nodes * (CORES_PER_SERVER + trial.threadsOnNodes)
            + (offloads ? CORES_PER_SERVER : 0);
    double cents = cores * CENTS_PER_CORE_HOUR * run.seconds() / 3600;
    if (offloads) {
      // The ledger misses executors that report after their slot is applied, and the cloud does
      // not.
      double waited =
          run.requestsPerSecond() * run.seconds() * trial.shape.zones * trial.waitMillis;
      cents +=
          Math.max(run.usage().executions(), run.usage().slots() * trial.shape.zones)
                  * CENTS_PER_INVOCATION
              + Math.max(waited, (double) run.usage().executionMillis())
                  / 1000
                  * CENTS_PER_FUNCTION_SECOND;
    }
    return cents * 1000 / run.committed();
  }
}
