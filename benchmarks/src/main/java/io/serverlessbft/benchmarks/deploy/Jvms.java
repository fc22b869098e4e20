package io.serverlessbft.benchmarks.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Starts JVMs, and looks into running ones with the JDK's {@code jcmd}. */
public final class Jvms {
  private static final Pattern HISTOGRAM_TOTAL = Pattern.compile("(?m)^Total\\s+\\d+\\s+(\\d+)");

  private Jvms() {}

  /** Returns the command that runs a class of this class path. */
  public static List<String> command(List<String> options, Class<?> main, List<String> arguments) {
    return Stream.of(
            List.of(tool("java")),
            options,
            List.of("-cp", System.getProperty("java.class.path"), main.getName()),
            arguments)
        .flatMap(List::stream)
        .toList();
  }

  /** Returns the bytes that survive a full collection, which stops the JVM for a moment. */
  public static long liveHeapBytes(long pid) throws IOException, InterruptedException {
    Matcher total = HISTOGRAM_TOTAL.matcher(jcmd(pid, "GC.class_histogram"));
    if (!total.find()) {
      throw new IOException("process " + pid + " gave no histogram of its heap");
    }
    return Long.parseLong(total.group(1));
  }

  public static void startRecording(Map<String, Long> processes, String name)
      throws IOException, InterruptedException {
    for (long pid : processes.values()) {
      jcmd(pid, "JFR.start", "name=" + name, "settings=profile");
    }
  }

  public static void dropRecording(Map<String, Long> processes, String name)
      throws IOException, InterruptedException {
    for (long pid : processes.values()) {
      jcmd(pid, "JFR.stop", "name=" + name);
    }
  }

  public static void saveRecording(Map<String, Long> processes, String name, Path folder)
      throws IOException, InterruptedException {
    for (Map.Entry<String, Long> process : processes.entrySet()) {
      Path file = folder.resolve(process.getKey() + ".jfr").toAbsolutePath();
      Files.deleteIfExists(file);
      String said =
          jcmd(process.getValue(), "JFR.stop", "name=" + name, "filename=\"" + file + "\"");
      if (!Files.exists(file)) {
        throw new IOException(file + " was not written: " + said);
      }
    }
  }

  private static String jcmd(long pid, String... words) throws IOException, InterruptedException {
    List<String> line =
        new ArrayList<>(
            List.of(
                tool("jcmd"),
                "-J-XX:TieredStopAtLevel=1",
                "-J-Djdk.attach.allowAttachSelf",
                "-J-Dsun.tools.attach.attachTimeout=60000",
                Long.toString(pid)));
    line.addAll(List.of(words));
    Process jcmd = new ProcessBuilder(line).redirectErrorStream(true).start();
    String said = new String(jcmd.getInputStream().readAllBytes(), UTF_8);
    if (jcmd.waitFor() != 0) {
      throw new IOException(
          "jcmd "
              + words[0]
              + " failed for process "
              + pid
              + ": "
              + said.lines().limit(2).toList());
    }
    return said;
  }

  private static String tool(String name) {
    return Path.of(System.getProperty("java.home"), "bin", name).toString();
  }
}
