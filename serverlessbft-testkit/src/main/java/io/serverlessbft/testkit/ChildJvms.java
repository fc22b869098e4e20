package io.serverlessbft.testkit;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.JarURLConnection;
import java.net.URISyntaxException;
import java.net.URL;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Executor;
import java.util.concurrent.Semaphore;
import java.util.stream.Stream;

/** The processes of one function, started on demand and reused. */
final class ChildJvms implements FunctionRuntime {
  private static final String RUNTIME_CLIENT =
      "com.amazonaws.services.lambda.runtime.api.client.AWSLambda";
  private static final List<String> ONE_CLASS_OF_EACH_JAR =
      List.of(
          RUNTIME_CLIENT,
          "com.amazonaws.services.lambda.runtime.Context",
          "com.amazonaws.services.lambda.runtime.serialization.PojoSerializer",
          "software.amazon.awssdk.utilslite.SdkInternalThreadLocal");
  private static final int MAX_LOG_CHARS = 64 << 10;

  private final List<String> command;
  private final Path taskRoot;
  private final Map<String, String> environment;
  private final String arn;
  private final Duration timeout;
  private final Executor threads;
  private final Semaphore free = new Semaphore(1, true);
  private final Deque<RuntimeInstance> idle = new ArrayDeque<>();
  private final List<RuntimeInstance> all = new ArrayList<>();
  private final StringBuilder log = new StringBuilder();
  private int coldStarts;
  private boolean closed;

  ChildJvms(
      Path jar,
      String handler,
      Map<String, String> environment,
      String arn,
      Duration timeout,
      Executor threads)
      throws IOException {
    if (!Files.isRegularFile(jar)) {
      throw new IOException("there is no jar at " + jar + "; package the function before the test");
    }
    command =
        List.of(
            Path.of(System.getProperty("java.home"), "bin", "java").toString(),
            "-XX:+UseSerialGC",
            "-XX:TieredStopAtLevel=1",
            "-Xmx512m",
            "-Daws.disableEc2Metadata=true",
            "-cp",
            runtimeClassPath(),
            RUNTIME_CLIENT,
            handler);
    // As on Lambda, the client loads the function from its working directory, apart from its own
    // classes.
    taskRoot = Files.createTempDirectory("loopback-lambda");
    Files.copy(jar, Files.createDirectory(taskRoot.resolve("lib")).resolve("function.jar"));
    this.environment = Map.copyOf(environment);
    this.arn = arn;
    this.timeout = timeout;
    this.threads = threads;
  }

  private static String runtimeClassPath() throws IOException {
    List<String> jars = new ArrayList<>();
    for (String name : ONE_CLASS_OF_EACH_JAR) {
      URL found =
          Thread.currentThread()
              .getContextClassLoader()
              .getResource(name.replace('.', '/') + ".class");
      if (found == null || !(found.openConnection() instanceof JarURLConnection inJar)) {
        throw new IOException(
            "AWS's runtime client needs "
                + name
                + "; add com.amazonaws:aws-lambda-java-runtime-interface-client, 2.10.1 or later, to the test's dependencies");
      }
      try {
        jars.add(Path.of(inJar.getJarFileURL().toURI()).toString());
      } catch (URISyntaxException e) {
        throw new IOException(e);
      }
    }
    return String.join(File.pathSeparator, jars);
  }

  @Override
  public LambdaAnswer run(byte[] event) throws InterruptedException {
    free.acquire();
    try {
      RuntimeInstance instance = take();
      try {
        return instance.run(event, arn, timeout);
      } finally {
        putBack(instance);
      }
    } catch (IOException e) {
      return LambdaAnswer.refusal(500, "ServiceException", "no process could start: " + e);
    } finally {
      free.release();
    }
  }

  @Override
  public void warmUp() throws IOException, InterruptedException {
    free.acquire();
    try {
      RuntimeInstance instance = take();
      putBack(instance);
      if (!instance.isUsable()) {
        throw new IOException(arn + " did not initialize; its log:\n" + log());
      }
    } finally {
      free.release();
    }
  }

  private RuntimeInstance take() throws IOException, InterruptedException {
    synchronized (this) {
      idle.removeIf(instance -> !instance.isUsable());
      if (!idle.isEmpty()) {
        return idle.pop();
      }
    }
    return RuntimeInstance.startAlone(this::launch);
  }

  private synchronized RuntimeInstance launch() throws IOException {
    if (closed) {
      throw new IOException("the function was deleted");
    }
    ProcessBuilder process =
        new ProcessBuilder(command).directory(taskRoot.toFile()).redirectErrorStream(true);
    process.environment().clear();
    process.environment().putAll(environment);
    RuntimeInstance instance = new RuntimeInstance(process, threads, this::append);
    all.removeIf(RuntimeInstance::hasExited);
    all.add(instance);
    coldStarts++;
    return instance;
  }

  private synchronized void putBack(RuntimeInstance instance) {
    if (instance.isUsable()) {
      idle.push(instance);
    } else {
      instance.kill();
    }
  }

  private synchronized void append(String line) {
    log.append(line).append('\n');
    log.delete(0, Math.max(0, log.length() - MAX_LOG_CHARS));
  }

  private synchronized List<RuntimeInstance> instances() {
    return List.copyOf(all);
  }

  @Override
  public void signal(String name) throws IOException, InterruptedException {
    for (RuntimeInstance instance : instances()) {
      instance.signal(name);
    }
  }

  @Override
  public synchronized int coldStarts() {
    return coldStarts;
  }

  @Override
  public synchronized String log() {
    return log.toString();
  }

  @Override
  public void close() {
    synchronized (this) {
      if (closed) {
        return;
      }
      closed = true;
    }
    instances().forEach(RuntimeInstance::kill);
    try (Stream<Path> files = Files.walk(taskRoot)) {
      for (Path file : files.sorted(Comparator.reverseOrder()).toList()) {
        Files.delete(file);
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
