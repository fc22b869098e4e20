package io.serverlessbft.benchmarks.paper;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.SortedSet;
import java.util.function.Consumer;

/** Runs the experiments, which are numbered as the paper's questions are. */
public final class Paper {
  private interface Body {
    void run() throws IOException, InterruptedException;
  }

  private record Experiment(String title, Body body) {}

  private Paper() {}

  /** Writes CSV and SVG files into a folder, and returns how many transactions failed. */
  public static long run(
      Scale scale,
      Duration firstWarmup,
      SortedSet<Integer> numbers,
      Path folder,
      Consumer<String> progress)
      throws IOException, InterruptedException {
    Lab lab = new Lab(scale, Files.createDirectories(folder), progress);
    Measured measured = new Measured(lab);
    Modelled modelled = new Modelled(lab);
    List<Experiment> experiments =
        List.of(
            new Experiment("clients", measured::clients),
            new Experiment("executors", measured::executors),
            new Experiment("batches", measured::batches),
            new Experiment("execution time", measured::execution),
            new Experiment("regions", measured::regions),
            new Experiment("cores", modelled::cores),
            new Experiment("conflicts", measured::conflicts),
            new Experiment("nodes", modelled::nodes),
            new Experiment("offloading", measured::offloading));
    lab.tell("warming the JVM up");
    long failed = warmUp(scale, firstWarmup);
    for (int number : numbers) {
      lab.tell(
          "experiment "
              + number
              + " of "
              + experiments.size()
              + ": "
              + experiments.get(number - 1).title());
      experiments.get(number - 1).body().run();
    }
    lab.tell("the results are in " + folder);
    return failed + lab.failed();
  }

  /**
   * All runs share this JVM, so its compiler does most of its work once, here: for large batches,
   * small ones and the baseline.
   */
  private static long warmUp(Scale scale, Duration time) throws IOException, InterruptedException {
    Trial small = new Trial();
    small.shape.batch = small.perRequest;
    Trial plain = new Trial();
    plain.threadsOnNodes = 1;
    long failed = 0;
    for (Trial trial : List.of(plain, small, new Trial(), new Trial())) {
      failed +=
          trial
              .run(
                  new Scale(
                      scale.quick(),
                      Duration.ZERO,
                      time.dividedBy(4),
                      scale.records(),
                      scale.maxNodes()))
              .failed();
    }
    return failed;
  }
}
