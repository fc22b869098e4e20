package io.serverlessbft.benchmarks.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.io.Resources;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Usage;
import java.io.BufferedReader;
import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/**
 * One role, run by the {@code serverlessbft} command with the JVM options that it ships. It ends
 * when this JVM does.
 */
final class RoleProcess implements AutoCloseable {
  private static final Class<?> COMMAND = io.serverlessbft.cli.Main.class;
  private static final Predicate<String> IS_COLLECTOR =
      Pattern.compile("-XX:\\+Use\\w+GC").asMatchPredicate();
  private static final Duration TIME_TO_START = Duration.ofMinutes(3);

  final String name;
  final String kind;
  private final Process process;
  private final CountDownLatch readyOrEnded = new CountDownLatch(1);
  private volatile boolean closed;

  private RoleProcess(
      String name,
      String kind,
      String command,
      Path folder,
      List<String> givenOptions,
      String... more)
      throws IOException {
    this.name = name;
    this.kind = kind;
    List<String> options =
        new ArrayList<>(
            Resources.readLines(Resources.getResource(COMMAND, command + ".options"), UTF_8));
    boolean ownCollector = givenOptions.stream().anyMatch(IS_COLLECTOR);
    options.removeIf(
        option -> !option.startsWith("-") || (ownCollector && IS_COLLECTOR.test(option)));
    options.addAll(givenOptions);
    List<String> arguments = new ArrayList<>(List.of(command, folder.toString()));
    arguments.addAll(List.of(more));
    arguments.add("--end-with-input");
    ProcessBuilder builder =
        new ProcessBuilder(Jvms.command(options, COMMAND, arguments)).redirectErrorStream(true);
    builder.environment().putIfAbsent("SERVERLESSBFT_LOG", "warn");
    // The benchmark's own settings are the only ones.
    builder
        .environment()
        .keySet()
        .removeAll(Set.of("SERVERLESSBFT_APP", "PORT", "FUNCTIONS_CUSTOMHANDLER_PORT"));
    process = builder.start();
    Thread pump = new Thread(this::passOutputOn, "output");
    pump.setDaemon(true);
    pump.start();
  }

  static RoleProcess verifier(Path folder, List<String> options) throws IOException {
    return new RoleProcess("verifier", Usage.VERIFIER, "verifier", folder, options);
  }

  static RoleProcess node(String name, Path folder, List<String> options) throws IOException {
    return new RoleProcess(name, Usage.NODES, "node", folder, options, name);
  }

  static RoleProcess zone(String name, Path folder, List<String> options) throws IOException {
    try {
      Path application =
          Path.of(Records.class.getProtectionDomain().getCodeSource().getLocation().toURI());
      return new RoleProcess(
          name,
          Usage.ZONES,
          "executor",
          folder,
          options,
          name,
          "--in-process",
          "--app",
          application.toString());
    } catch (URISyntaxException e) {
      throw new IOException(e);
    }
  }

  private void passOutputOn() {
    try (BufferedReader lines = process.inputReader(UTF_8)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        if (line.startsWith("ready: ")) {
          readyOrEnded.countDown();
        } else if (!closed) {
          System.err.println(name + " | " + line);
        }
      }
    } catch (IOException e) {
      if (!closed) {
        System.err.println(name + " | its output was lost: " + e);
      }
    } finally {
      readyOrEnded.countDown();
    }
  }

  void awaitReady() throws IOException, InterruptedException {
    if (!readyOrEnded.await(TIME_TO_START.toSeconds(), TimeUnit.SECONDS) || !process.isAlive()) {
      throw new IOException(name + " did not start; see its output above");
    }
  }

  /**
   * Returns its process, or throws if that has ended: a figure without it would be of another
   * cluster.
   */
  ProcessHandle handle() {
    if (!process.isAlive()) {
      throw new IllegalStateException(
          name + " ended with exit code " + process.exitValue() + "; see its output above");
    }
    return process.toHandle();
  }

  void silence() {
    closed = true;
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }
}
