package io.serverlessbft.testkit;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One process of a function, and the Runtime API that it polls. It serves one invocation at a time.
 */
final class RuntimeInstance {
  private static final String API = "/2018-06-01/runtime/";
  private static final Duration INIT_LIMIT = Duration.ofMinutes(2);

  /** The runtime client unpacks its native library to one fixed path. */
  private static final ReentrantLock ONE_START_AT_A_TIME = new ReentrantLock(true);

  interface Launcher {
    RuntimeInstance launch() throws IOException;
  }

  private record Invocation(
      String id, LambdaAnswer delivery, CompletableFuture<LambdaAnswer> answer) {}

  private final HttpServer api;
  private final Process process;
  private final CountDownLatch initialized = new CountDownLatch(1);

  /**
   * Completes, with the answer to any invocation from then on, when the process can serve no more.
   */
  private final CompletableFuture<LambdaAnswer> ended = new CompletableFuture<>();

  private @Nullable Invocation current;
  private boolean delivered;

  RuntimeInstance(ProcessBuilder builder, Executor threads, Consumer<String> log)
      throws IOException {
    api = LoopbackLambda.listen(this::serve, threads);
    builder.environment().put("AWS_LAMBDA_RUNTIME_API", "127.0.0.1:" + api.getAddress().getPort());
    try {
      process = builder.start();
    } catch (IOException e) {
      api.stop(0);
      throw e;
    }
    threads.execute(() -> watch(log));
  }

  static RuntimeInstance startAlone(Launcher launcher) throws IOException, InterruptedException {
    ONE_START_AT_A_TIME.lockInterruptibly();
    try {
      RuntimeInstance instance = launcher.launch();
      if (!instance.initialized.await(INIT_LIMIT.toMillis(), TimeUnit.MILLISECONDS)) {
        instance.timeOut(INIT_LIMIT);
      }
      return instance;
    } finally {
      ONE_START_AT_A_TIME.unlock();
    }
  }

  private void watch(Consumer<String> log) {
    try (BufferedReader lines = process.inputReader(UTF_8)) {
      lines.lines().forEach(log);
    } catch (IOException | UncheckedIOException e) {
      log.accept("the log ends here: " + e);
    }
    int status = process.onExit().join().exitValue();
    end(
        LambdaAnswer.functionError(
            "Runtime.ExitError", "Error: Runtime exited with error: exit status " + status));
    api.stop(0);
  }

  private synchronized void end(LambdaAnswer answer) {
    ended.complete(answer);
    if (current != null) {
      current.answer().complete(ended.join());
    }
    initialized.countDown();
    notifyAll();
  }

  private void timeOut(Duration limit) {
    end(
        LambdaAnswer.functionError(
            "Sandbox.Timedout",
            "Error: Task timed out after " + limit.toMillis() / 1000.0 + " seconds"));
    kill();
  }

  boolean isUsable() {
    return !ended.isDone();
  }

  boolean hasExited() {
    return !process.isAlive();
  }

  LambdaAnswer run(byte[] event, String arn, Duration timeout) throws InterruptedException {
    String id = UUID.randomUUID().toString();
    Invocation invocation =
        new Invocation(
            id,
            new LambdaAnswer(
                200,
                Map.of(
                    "Lambda-Runtime-Aws-Request-Id",
                    id,
                    "Lambda-Runtime-Invoked-Function-Arn",
                    arn,
                    "Lambda-Runtime-Deadline-Ms",
                    Long.toString(Instant.now().plus(timeout).toEpochMilli())),
                event),
            new CompletableFuture<>());
    synchronized (this) {
      if (ended.isDone()) {
        return ended.join();
      }
      current = invocation;
      delivered = false;
      notifyAll();
    }
    try {
      return invocation.answer().get(timeout.toMillis(), TimeUnit.MILLISECONDS);
    } catch (TimeoutException | ExecutionException e) {
      timeOut(timeout);
      return ended.join();
    }
  }

  private void serve(HttpExchange exchange) throws IOException {
    try (exchange) {
      answer(
              exchange.getRequestURI().getPath(),
              exchange.getRequestBody().readNBytes(LoopbackLambda.MAX_REQUEST_BYTES))
          .send(exchange);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private synchronized LambdaAnswer answer(String path, byte[] body) throws InterruptedException {
    if (path.equals(API + "invocation/next")) {
      return next();
    }
    if (path.equals(API + "restore/next")) {
      return LambdaAnswer.ok(new byte[0]);
    }
    if (path.equals(API + "init/error") || path.equals(API + "restore/error")) {
      end(LambdaAnswer.functionError(body));
      return LambdaAnswer.ACCEPTED;
    }
    if (current != null) {
      String route = API + "invocation/" + current.id();
      boolean failed = path.equals(route + "/error");
      if (failed || path.equals(route + "/response")) {
        current
            .answer()
            .complete(failed ? LambdaAnswer.functionError(body) : LambdaAnswer.ok(body));
        return LambdaAnswer.ACCEPTED;
      }
    }
    return LambdaAnswer.refusal(400, "InvalidRequestID", "no invocation awaits " + path);
  }

  private synchronized LambdaAnswer next() throws InterruptedException {
    initialized.countDown();
    while (!ended.isDone()) {
      if (current != null && !delivered) {
        delivered = true;
        return current.delivery();
      }
      wait();
    }
    return LambdaAnswer.refusal(500, "Runtime.Shutdown", "this instance has ended");
  }

  void signal(String name) throws IOException, InterruptedException {
    if (process.isAlive()
        && new ProcessBuilder("/bin/sh", "-c", "kill -s " + name + " " + process.pid())
                .start()
                .waitFor()
            != 0
        && process.isAlive()) {
      throw new IOException("process " + process.pid() + " could not be sent SIG" + name);
    }
  }

  void kill() {
    process.destroyForcibly().onExit().join();
  }
}
