package io.serverlessbft.benchmarks.paper;

import java.awt.BasicStroke;
import java.awt.Color;
import java.awt.Font;
import java.io.IOException;
import java.io.OutputStream;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.DoubleSummaryStatistics;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.knowm.xchart.VectorGraphicsEncoder;
import org.knowm.xchart.XYChart;
import org.knowm.xchart.XYSeries;
import org.knowm.xchart.style.Styler;
import org.knowm.xchart.style.XYStyler;
import org.knowm.xchart.style.lines.SeriesLines;
import org.knowm.xchart.style.markers.SeriesMarkers;

/** Draws a sheet as SVG. Modelled series are dashed, and say so in the legend. */
final class Chart {
  private static final int WIDTH = 860;
  private static final int HEIGHT = 420;

  /** Okabe and Ito's colours, which colour-blind readers can tell apart. */
  private static final List<Color> COLOURS =
      Stream.of(0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9)
          .map(Color::new)
          .toList();

  private final Sheet sheet;
  private final Column y;
  private @Nullable Column x;
  private int logXBase;
  private boolean logY;

  Chart(Sheet sheet, Column y) {
    this.sheet = sheet;
    this.y = y;
  }

  /** Puts a figure on the horizontal axis, in place of what the experiment varies. */
  Chart against(Column figure) {
    x = figure;
    return this;
  }

  Chart logX(int base) {
    logXBase = base;
    return this;
  }

  Chart logY() {
    logY = true;
    return this;
  }

  void write(Path file) throws IOException {
    XYChart chart = new XYChart(WIDTH, HEIGHT);
    chart.setTitle(sheet.title);
    chart.setXAxisTitle(x == null ? sheet.xLabel : x.label);
    chart.setYAxisTitle(y.label);
    style(chart.getStyler());
    List<String> names = sheet.points.stream().map(Sheet.Point::series).distinct().toList();
    sheet.points.stream()
        .filter(point -> Double.isFinite(point.get(y)) && (!logY || point.get(y) > 0))
        .collect(
            Collectors.groupingBy(
                point -> point.series() + " (" + point.source() + ")",
                LinkedHashMap::new,
                Collectors.toList()))
        .forEach(
            (name, points) ->
                addSeries(
                    chart,
                    name,
                    points,
                    COLOURS.get(names.indexOf(points.get(0).series()) % COLOURS.size())));
    try (OutputStream out = Files.newOutputStream(file)) {
      VectorGraphicsEncoder.saveVectorGraphic(
          chart, out, VectorGraphicsEncoder.VectorGraphicsFormat.SVG);
    }
  }

  private void addSeries(XYChart chart, String name, List<Sheet.Point> points, Color colour) {
    XYSeries series =
        chart.addSeries(
            name,
            points.stream().mapToDouble(point -> across(point)).toArray(),
            points.stream().mapToDouble(point -> point.get(y)).toArray());
    boolean modelled = points.get(0).modelled();
    series.setLineColor(colour).setLineStyle(modelled ? SeriesLines.DASH_DASH : SeriesLines.SOLID);
    series.setMarkerColor(colour).setMarker(modelled ? SeriesMarkers.CROSS : SeriesMarkers.CIRCLE);
  }

  /**
   * The library's own logarithmic axis has only powers of ten, and wrong labels once it is given a
   * formatter.
   */
  private double across(Sheet.Point point) {
    double value = x == null ? point.x() : point.get(x);
    return logXBase == 0 ? value : Math.log(value) / Math.log(logXBase);
  }

  private void style(XYStyler style) {
    Font font = new Font(Font.SANS_SERIF, Font.PLAIN, 13);
    style
        .setChartBackgroundColor(Color.WHITE)
        .setLegendPosition(Styler.LegendPosition.OutsideE)
        .setLegendBorderColor(Color.WHITE)
        .setLegendFont(font)
        .setChartTitleFont(font.deriveFont(Font.BOLD, 14));
    style
        .setAxisTitleFont(font)
        .setAxisTickLabelsFont(font)
        .setPlotGridLinesColor(new Color(0xe0e0e0))
        .setPlotGridLinesStroke(new BasicStroke(1));
    style
        .setXAxisTickMarkSpacingHint(100)
        .setxAxisTickLabelsFormattingFunction(
            place -> tick(logXBase == 0 ? place : Math.pow(logXBase, place)));
    if (logY) {
      DoubleSummaryStatistics powers =
          sheet.points.stream()
              .mapToDouble(point -> Math.log10(point.get(y)))
              .filter(Double::isFinite)
              .summaryStatistics();
      style
          .setYAxisLogarithmic(true)
          .setYAxisDecimalPattern("#,##0.######")
          .setYAxisMin(Math.pow(10, Math.floor(powers.getMin())))
          .setYAxisMax(Math.pow(10, Math.ceil(powers.getMax())));
    } else {
      style.setYAxisMin(0.0).setyAxisTickLabelsFormattingFunction(Chart::tick);
    }
  }

  private static String tick(double value) {
    return Math.abs(value) >= 1e6
        ? plain(value / 1e6) + "M"
        : Math.abs(value) >= 1e4 ? plain(value / 1e3) + "k" : plain(value);
  }

  private static String plain(double value) {
    return new BigDecimal(value, new MathContext(3)).stripTrailingZeros().toPlainString();
  }
}
