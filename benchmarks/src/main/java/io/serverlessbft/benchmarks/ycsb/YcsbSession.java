package io.serverlessbft.benchmarks.ycsb;

import static com.google.common.base.Preconditions.checkState;

import io.serverlessbft.api.Client;
import io.serverlessbft.benchmarks.deploy.Deployment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import site.ycsb.WorkloadException;
import site.ycsb.measurements.Measurements;
import site.ycsb.workloads.CoreWorkload;

/** Loads a cluster with YCSB's records, and hands this JVM over to YCSB's client, which ends it. */
public final class YcsbSession {
  private YcsbSession() {}

  public static void run(
      Deployment cluster, CoreMix mix, int records, int operations, int threads, Path results) {
    Properties settings = mix.settings(records, operations);
    List<Client> clients = Stream.generate(cluster::newClient).limit(threads).toList();
    load(settings, records, clients);
    ServerlessBftBinding.connectTo(new ConcurrentLinkedQueue<>(clients)::remove);
    List<String> arguments =
        new ArrayList<>(
            List.of(
                "-t",
                "-db",
                ServerlessBftBinding.class.getName(),
                "-threads",
                Integer.toString(threads),
                "-p",
                "exportfile=" + results));
    settings.forEach((name, value) -> arguments.addAll(List.of("-p", name + "=" + value)));
    site.ycsb.Client.main(arguments.toArray(String[]::new));
  }

  /**
   * YCSB's client exits after one phase, which would take an in-memory cluster along; so this calls
   * its loader directly.
   */
  private static void load(Properties settings, int records, List<Client> clients) {
    Measurements.setProperties(settings);
    CoreWorkload workload = new CoreWorkload();
    try {
      workload.init(settings);
    } catch (WorkloadException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    }
    AtomicInteger left = new AtomicInteger(records);
    ExecutorService threads = Executors.newCachedThreadPool();
    try {
      clients.stream()
          .map(ServerlessBftBinding::new)
          .map(
              binding ->
                  CompletableFuture.runAsync(
                      () -> {
                        while (left.getAndDecrement() > 0) {
                          checkState(
                              workload.doInsert(binding, null), "a record could not be loaded");
                        }
                      },
                      threads))
          .toList()
          .forEach(CompletableFuture::join);
    } finally {
      threads.shutdownNow();
    }
  }
}
