package io.serverlessbft.benchmarks.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;

/** Starts JVMs, and looks into running ones with the JDK's {@code jcmd}. */
public final class Jvms {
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

  public static void startRecording(Map<String, Long> processes, String name)
      throws IOException, InterruptedException {
    jcmd(processes, process -> List.of("JFR.start", "name=" + name, "settings=profile"));
  }

  /** Writes a recording of each process into a folder. */
  public static void saveRecording(Map<String, Long> processes, String name, Path folder)
      throws IOException, InterruptedException {
    Function<String, Path> fileOf = process -> folder.resolve(process + ".jfr").toAbsolutePath();
    for (String process : processes.keySet()) {
      Files.deleteIfExists(fileOf.apply(process));
    }
    String said =
        jcmd(
            processes,
            process ->
                List.of("JFR.stop", "name=" + name, "filename=\"" + fileOf.apply(process) + "\""));
    if (!processes.keySet().stream().map(fileOf).allMatch(Files::exists)) {
      throw new IOException("not every recording was written: " + said);
    }
  }

  static String jcmd(long pid, String command) throws IOException, InterruptedException {
    return jcmd(Map.of("jvm", pid), process -> List.of(command));
  }

  /**
   * Asks all at once, so that recordings cover the same time. Answers go to a file: a JVM that asks
   * about itself may be paused while it answers, and would never drain a pipe.
   */
  private static String jcmd(Map<String, Long> processes, Function<String, List<String>> command)
      throws IOException, InterruptedException {
    Path answers = Files.createTempFile("jcmd", ".txt");
    try {
      List<Process> calls = new ArrayList<>();
      for (Map.Entry<String, Long> process : processes.entrySet()) {
        calls.add(startJcmd(process.getValue(), command.apply(process.getKey()), answers));
      }
      boolean failed = false;
      for (Process call : calls) {
        failed |= call.waitFor() != 0;
      }
      String said = new String(Files.readAllBytes(answers), UTF_8);
      if (failed) {
        throw new IOException("jcmd failed: " + said.lines().limit(20).toList());
      }
      return said;
    } finally {
      Files.delete(answers);
    }
  }

  private static Process startJcmd(long pid, List<String> command, Path answers)
      throws IOException {
    List<String> line =
        new ArrayList<>(
            List.of(
                tool("jcmd"),
                "-J-XX:TieredStopAtLevel=1",
                "-J-Dsun.tools.attach.attachTimeout=60000",
                Long.toString(pid)));
    line.addAll(command);
    return new ProcessBuilder(line)
        .redirectErrorStream(true)
        .redirectOutput(ProcessBuilder.Redirect.appendTo(answers.toFile()))
        .start();
  }

  private static String tool(String name) {
    return Path.of(System.getProperty("java.home"), "bin", name).toString();
  }
}
