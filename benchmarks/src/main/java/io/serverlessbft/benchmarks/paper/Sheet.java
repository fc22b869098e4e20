package io.serverlessbft.benchmarks.paper;

import com.google.common.collect.ImmutableMap;
import io.serverlessbft.benchmarks.load.Measurement;
import java.io.IOException;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The points of one experiment. */
final class Sheet {
  private static final MathContext DIGITS = new MathContext(4);

  /** One row. Every row says whether it was measured or modelled. */
  record Point(String series, int x, boolean modelled, Map<Column, Double> figures) {
    static Point measured(String series, int x, Trial.Result result) {
      Measurement run = result.measured();
      return new Point(
          series,
          x,
          false,
          Map.of(
              Column.THROUGHPUT,
              run.txnPerSecond(),
              Column.MEDIAN,
              run.millisAt(50),
              Column.TAIL,
              run.millisAt(99),
              Column.BATCH,
              run.txnPerSlot(),
              Column.CPU,
              run.cpuMicrosPerTxn(),
              Column.FAILED,
              (double) result.failed(),
              Column.VIEW_CHANGES,
              (double) result.viewChanges()));
    }

    Point with(Column column, double value) {
      return new Point(
          series,
          x,
          modelled,
          ImmutableMap.<Column, Double>builder().putAll(figures).put(column, value).buildOrThrow());
    }

    double get(Column column) {
      return figures.getOrDefault(column, Double.NaN);
    }

    String source() {
      return modelled ? "modelled" : "measured";
    }
  }

  final String name;
  final String title;
  final String xLabel;
  final List<Point> points = new ArrayList<>();

  /** Makes a sheet. Neither its label nor a series' name may hold a comma. */
  Sheet(String name, String title, String xLabel) {
    this.name = name;
    this.title = title;
    this.xLabel = xLabel;
  }

  void writeCsv(Path folder) throws IOException {
    List<Column> columns =
        Stream.of(Column.values())
            .filter(
                column -> points.stream().anyMatch(point -> point.figures().containsKey(column)))
            .toList();
    List<String> lines = new ArrayList<>();
    lines.add(
        "series,source,"
            + xLabel.replaceAll("\\W+", " ").strip().replace(' ', '_')
            + ","
            + columns.stream().map(column -> column.header).collect(Collectors.joining(",")));
    for (Point point : points) {
      lines.add(
          point.series()
              + ","
              + point.source()
              + ","
              + point.x()
              + ","
              + columns.stream()
                  .map(column -> show(point.get(column)))
                  .collect(Collectors.joining(",")));
    }
    Files.write(folder.resolve(name + ".csv"), lines);
  }

  static String show(double value) {
    return Double.isFinite(value)
        ? new BigDecimal(value, DIGITS).stripTrailingZeros().toPlainString()
        : "";
  }
}
