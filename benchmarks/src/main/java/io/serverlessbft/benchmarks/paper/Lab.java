package io.serverlessbft.benchmarks.paper;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Runs trials, tells of each point, and writes the results into a folder. */
final class Lab {
  final Scale scale;
  private final Path folder;
  private final Consumer<String> progress;
  private final long startNanos = System.nanoTime();
  private long failed;

  Lab(Scale scale, Path folder, Consumer<String> progress) {
    this.scale = scale;
    this.folder = folder;
    this.progress = progress;
  }

  void tell(String news) {
    Duration elapsed = Duration.ofNanos(System.nanoTime() - startNanos);
    progress.accept(
        String.format(
            Locale.ROOT, "%2d:%02d %s", elapsed.toMinutes(), elapsed.toSecondsPart(), news));
  }

  Trial.Result run(Trial trial) throws IOException, InterruptedException {
    Trial.Result result = trial.run(scale);
    failed += result.failed();
    return result;
  }

  void measure(Sheet sheet, String series, int x, Trial trial)
      throws IOException, InterruptedException {
    add(sheet, Sheet.Point.measured(series, x, run(trial)));
  }

  /** Adds a point, and writes the sheet, so that an interrupted run leaves what it has. */
  void add(Sheet sheet, Sheet.Point point) throws IOException {
    sheet.points.add(point);
    sheet.writeCsv(folder);
    tell(
        "  %s, %s %s: %s (%s)"
            .formatted(
                point.series(),
                sheet.xLabel,
                point.x(),
                Stream.of(
                        Column.THROUGHPUT,
                        Column.MEDIAN,
                        Column.CENTS,
                        Column.THROUGHPUT_ERROR,
                        Column.CPU_ERROR,
                        Column.FAILED,
                        Column.VIEW_CHANGES)
                    .filter(column -> Math.abs(point.get(column)) > 0)
                    .map(column -> column.header + " " + Sheet.show(point.get(column)))
                    .collect(Collectors.joining(", ")),
                point.source()));
  }

  void draw(String name, Chart chart) throws IOException {
    chart.write(file(name + ".svg"));
  }

  Path file(String name) {
    return folder.resolve(name);
  }

  long failed() {
    return failed;
  }
}
