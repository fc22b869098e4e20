package io.serverlessbft.benchmarks.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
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
   * Asks all at once, so that recordings cover the same time. Answers go to files: a JVM that asks
   * about itself may be paused while it answers, and would never drain a pipe.
   */
  private static String jcmd(Map<String, Long> processes, Function<String, List<String>> command)
      throws IOException, InterruptedException {
    Path folder = Files.createTempDirectory("jcmd");
    try {
      Map<String, Process> calls = new LinkedHashMap<>();
      for (Map.Entry<String, Long> process : processes.entrySet()) {
        String name = process.getKey();
        calls.put(name, startJcmd(process.getValue(), command.apply(name), folder.resolve(name)));
      }
      for (Process call : calls.values()) {
        call.waitFor();
      }
      StringBuilder said = new StringBuilder();
      for (Map.Entry<String, Process> call : calls.entrySet()) {
        String answer = new String(Files.readAllBytes(folder.resolve(call.getKey())), UTF_8);
        if (call.getValue().exitValue() != 0) {
          throw new IOException(
              "jcmd failed on " + call.getKey() + ": " + answer.lines().limit(20).toList());
        }
        said.append(answer);
      }
      return said.toString();
    } finally {
      MoreFiles.deleteRecursively(folder, RecursiveDeleteOption.ALLOW_INSECURE);
    }
  }

  private static Process startJcmd(long pid, List<String> command, Path answer) throws IOException {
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
        .redirectOutput(answer.toFile())
        .start();
  }

  private static String tool(String name) {
    return Path.of(System.getProperty("java.home"), "bin", name).toString();
  }
}
