package io.serverlessbft.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One role in a JVM of its own, which ends when this process does, however that happens. */
final class Child {
  /** Has a command end when its standard input does. */
  static final String END_WITH_INPUT = "--end-with-input";

  private static final Logger LOG = LoggerFactory.getLogger(Child.class);
  private static final Pattern COLLECTOR = Pattern.compile("-XX:\\+Use\\w+GC");

  private final List<String> arguments;
  private final String prefix;
  private final PrintWriter out;
  private final PrintWriter err;
  private final Process process;
  private final List<Thread> pumps;
  private volatile boolean ready;

  Child(List<String> arguments, String prefix, PrintWriter out, PrintWriter err)
      throws IOException {
    this.arguments = arguments;
    this.prefix = prefix;
    this.out = out;
    this.err = err;
    process =
        new ProcessBuilder(
                commandLine(
                    System.getProperty("java.class.path"),
                    arguments,
                    ManagementFactory.getRuntimeMXBean().getInputArguments()))
            .start();
    pumps = List.of(pump(process.getInputStream(), out), pump(process.getErrorStream(), err));
  }

  /**
   * Returns how to run a role: with the JVM options of its kind, and then those given, which win.
   */
  static List<String> commandLine(String classPath, List<String> arguments, List<String> given)
      throws IOException {
    List<String> line =
        new ArrayList<>(
            List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString()));
    // The JVM refuses two collectors.
    boolean ownCollector = given.stream().anyMatch(COLLECTOR.asMatchPredicate());
    try (InputStream options =
        Child.class.getResourceAsStream(arguments.get(0).toLowerCase(Locale.ROOT) + ".options")) {
      String usual = options == null ? "" : new String(options.readAllBytes(), UTF_8);
      usual
          .lines()
          .filter(
              option ->
                  option.startsWith("-") && !(ownCollector && COLLECTOR.matcher(option).matches()))
          .forEach(line::add);
    }
    given.stream().filter(option -> !option.startsWith("-agentlib:jdwp")).forEach(line::add);
    line.addAll(List.of("-cp", classPath, Main.class.getName(), arguments.get(0)));
    line.add(END_WITH_INPUT);
    arguments.stream()
        .skip(1)
        .filter(argument -> !argument.equals(END_WITH_INPUT))
        .forEach(line::add);
    return line;
  }

  private Thread pump(InputStream from, PrintWriter to) {
    Thread thread =
        new Thread(
            () -> {
              try (BufferedReader lines = new BufferedReader(new InputStreamReader(from, UTF_8))) {
                for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                  to.println(prefix + line);
                  if (line.startsWith(RoleCommand.READY)) {
                    ready = true;
                  }
                }
              } catch (IOException e) {
                LOG.debug("a child's output ended", e);
              }
            },
            "serverlessbft-child-output");
    thread.setDaemon(true);
    thread.start();
    return thread;
  }

  Child again() throws IOException {
    return new Child(arguments, prefix, out, err);
  }

  /** Returns whether it has ever served. */
  boolean isReady() {
    return ready;
  }

  /** Returns whether it has ended; its last words have been passed on by then. */
  boolean hasEnded() {
    if (process.isAlive()) {
      return false;
    }
    pumps.forEach(pump -> Uninterruptibles.joinUninterruptibly(pump, Duration.ofSeconds(1)));
    return true;
  }

  int exitCode() {
    return process.exitValue();
  }

  /** Asks them all to end, and kills those that do not in time. */
  static void stopAll(List<Child> children) {
    // The handle's method, unlike the process's, leaves the pipes open for last words.
    children.forEach(child -> child.process.toHandle().destroy());
    long deadline = System.nanoTime() + RoleCommand.GRACE.toNanos();
    for (Child child : children) {
      CompletableFuture<Process> exit = child.process.onExit();
      var unused =
          exit.completeOnTimeout(
                  child.process, Math.max(0, deadline - System.nanoTime()), TimeUnit.NANOSECONDS)
              .join();
      if (!child.hasEnded()) {
        child.process.destroyForcibly().onExit().join();
      }
    }
  }
}
