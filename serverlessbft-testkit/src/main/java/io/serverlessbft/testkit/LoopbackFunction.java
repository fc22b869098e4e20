package io.serverlessbft.testkit;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * A function on a {@link LoopbackLambda}, with switches for what goes wrong in a cloud.
 * Thread-safe. Unlike Lambda, it does not retry an event, and an invocation of a jar waits for its
 * one process; past 1,000 at once, it throttles.
 */
public final class LoopbackFunction {
  private static final int MAX_CONCURRENT = 1000;

  private final LoopbackLambda server;
  private final String region;
  private final String arn;
  private final FunctionRuntime runtime;
  private final Semaphore concurrency = new Semaphore(MAX_CONCURRENT);
  private final AtomicLong requests = new AtomicLong();
  private final AtomicLong runs = new AtomicLong();
  private @Nullable LambdaFault fault;
  private long faultsLeft;
  private volatile CountDownLatch healed = new CountDownLatch(1);

  private LoopbackFunction(
      LoopbackLambda server, String region, String arn, FunctionRuntime runtime) {
    this.server = server;
    this.region = region;
    this.arn = arn;
    this.runtime = runtime;
  }

  /** Returns its ARN. */
  public String arn() {
    return arn;
  }

  String region() {
    return region;
  }

  /** Returns how many Invoke requests have reached it, refused ones included. */
  public long requests() {
    return requests.get();
  }

  /** Returns how many of its runs have ended, well or not. */
  public long runs() {
    return runs.get();
  }

  /** Returns how many processes have been started for it. */
  public int coldStarts() {
    return runtime.coldStarts();
  }

  /** Returns the last 64 KiB that its processes printed. */
  public String log() {
    return runtime.log();
  }

  /** Gives every invocation this fault, in place of any other, until {@link #heal}. */
  public void inject(LambdaFault fault) {
    inject(fault, Long.MAX_VALUE);
  }

  /** Gives the next invocations this fault, in place of any other. */
  public synchronized void inject(LambdaFault fault, long times) {
    this.fault = requireNonNull(fault, "fault");
    faultsLeft = times;
  }

  /** Ends the injected fault, and lets go of the invocations that it held. */
  public synchronized void heal() {
    faultsLeft = 0;
    healed.countDown();
    healed = new CountDownLatch(1);
  }

  /**
   * Starts a process unless one is idle, and waits until it has initialized, as provisioned
   * concurrency does.
   *
   * @throws IOException with the function's log, if it could not initialize
   */
  public void warmUp() throws IOException, InterruptedException {
    runtime.warmUp();
  }

  /**
   * Stops every thread of its processes until {@link #thaw}, as Lambda does between invocations. It
   * needs a function from a jar, and {@code /bin/sh}.
   */
  public void freeze() throws IOException, InterruptedException {
    runtime.signal("STOP");
  }

  /** Lets its processes go on after {@link #freeze}. */
  public void thaw() throws IOException, InterruptedException {
    runtime.signal("CONT");
  }

  /** Ends its processes. Later invocations find no function. */
  public void delete() {
    server.remove(this);
    heal();
    runtime.close();
  }

  LambdaAnswer invoke(byte[] event, boolean asEvent) throws InterruptedException {
    LambdaFault now;
    CountDownLatch release;
    synchronized (this) {
      now = faultsLeft > 0 ? fault : null;
      faultsLeft = Math.max(0, faultsLeft - 1);
      release = healed;
      requests.incrementAndGet();
    }
    Optional<LambdaAnswer> refusal = now == null ? Optional.empty() : refusal(now);
    if (refusal.isPresent()) {
      return refusal.get();
    }
    if (!concurrency.tryAcquire()) {
      return throttled();
    }
    if (!asEvent || now == LambdaFault.BLACK_HOLE) {
      return deliver(event, now, release);
    }
    server
        .threads()
        .execute(
            () -> {
              try {
                deliver(event, now, release);
              } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
              }
            });
    return LambdaAnswer.ACCEPTED;
  }

  private Optional<LambdaAnswer> refusal(LambdaFault now) {
    return Optional.ofNullable(
        switch (now) {
          case THROTTLE -> throttled();
          case THROTTLE_WITH_RETRY_AFTER -> throttled().withHeader("Retry-After", "5");
          case DENY_ACCESS ->
              LambdaAnswer.refusal(
                  403, "AccessDeniedException", "the caller may not invoke " + arn);
          case SERVICE_ERROR -> outage();
          case DISABLED_KMS_KEY ->
              LambdaAnswer.refusal(
                  502, "KMSDisabledException", "the key of the environment is disabled");
          case FUNCTION_ERROR, BLACK_HOLE, DROP, DUPLICATE, DELAY -> null;
        });
  }

  private static LambdaAnswer throttled() {
    return LambdaAnswer.refusal(429, "TooManyRequestsException", "Rate Exceeded.");
  }

  private static LambdaAnswer outage() {
    return LambdaAnswer.refusal(500, "ServiceException", "an injected outage");
  }

  private LambdaAnswer deliver(byte[] event, @Nullable LambdaFault now, CountDownLatch release)
      throws InterruptedException {
    try {
      if (now == LambdaFault.BLACK_HOLE || now == LambdaFault.DELAY) {
        release.await();
      }
      if (now == LambdaFault.BLACK_HOLE) {
        return outage();
      }
      if (now == LambdaFault.FUNCTION_ERROR) {
        return LambdaAnswer.functionError("InjectedError", "an injected error");
      }
      if (now == LambdaFault.DROP) {
        return LambdaAnswer.ok("null".getBytes(UTF_8));
      }
      if (now == LambdaFault.DUPLICATE) {
        run(event);
      }
      return run(event);
    } finally {
      concurrency.release();
    }
  }

  private LambdaAnswer run(byte[] event) throws InterruptedException {
    try {
      return runtime.run(event);
    } finally {
      runs.incrementAndGet();
    }
  }

  /** A function's code that runs in the test's own JVM. */
  @FunctionalInterface
  public interface Handler {
    /**
     * Serves one invocation, at once with others, and returns its JSON answer. What it throws is
     * the function's error. Nothing stops it at its timeout.
     */
    byte[] handle(byte[] event, Duration timeLeft) throws Exception;
  }

  /** Collects a function's settings. */
  public static final class Builder {
    private final LoopbackLambda server;
    private final String region;
    private final String name;
    private final Map<String, String> environment = new HashMap<>();
    private Duration timeout = Duration.ofSeconds(60);

    Builder(LoopbackLambda server, String region, String name) {
      this.server = server;
      this.region = requireNonNull(region, "region");
      this.name = requireNonNull(name, "name");
    }

    /**
     * Sets a variable of its processes. They inherit none; the region, dummy credentials and the
     * server's endpoint are set for them.
     */
    public Builder environment(String variable, String value) {
      environment.put(requireNonNull(variable, "variable"), requireNonNull(value, "value"));
      return this;
    }

    /**
     * Sets how long an invocation may run before its process is killed, up to 15 minutes. The
     * default is 60 seconds.
     */
    public Builder timeout(Duration limit) {
      if (limit.compareTo(Duration.ofMillis(1)) < 0
          || limit.compareTo(Duration.ofMinutes(15)) > 0) {
        throw new IllegalArgumentException("timeout must be from 1 ms to 15 minutes, not " + limit);
      }
      timeout = limit;
      return this;
    }

    /** Deploys code that runs in this JVM. */
    public LoopbackFunction deploy(Handler handler) {
      Duration limit = timeout;
      return deployed(
          event -> {
            try {
              return LambdaAnswer.ok(handler.handle(event, limit));
            } catch (InterruptedException e) {
              throw e;
            } catch (Exception e) {
              return LambdaAnswer.functionError(
                  e.getClass().getName(), String.valueOf(e.getMessage()));
            }
          });
    }

    /**
     * Deploys a jar, to run in child JVMs under AWS's runtime client, which works on Linux only.
     * That client, {@code com.amazonaws:aws-lambda-java-runtime-interface-client}, must be among
     * the test's dependencies.
     *
     * @param handler the function's handler setting, such as a class's name
     */
    public LoopbackFunction deploy(Path jar, String handler) throws IOException {
      Map<String, String> variables =
          new HashMap<>(
              Map.of(
                  "AWS_LAMBDA_FUNCTION_NAME",
                  name,
                  "AWS_LAMBDA_FUNCTION_VERSION",
                  "$LATEST",
                  "AWS_LAMBDA_FUNCTION_MEMORY_SIZE",
                  "512",
                  "AWS_LAMBDA_INITIALIZATION_TYPE",
                  "on-demand"));
      variables.putAll(environment);
      variables.putAll(
          Map.of(
              "AWS_REGION",
              region,
              "AWS_ACCESS_KEY_ID",
              LoopbackLambda.ACCESS_KEY_ID,
              "AWS_SECRET_ACCESS_KEY",
              LoopbackLambda.SECRET_ACCESS_KEY,
              "AWS_ENDPOINT_URL",
              server.endpoint().toString(),
              "AWS_EC2_METADATA_DISABLED",
              "true"));
      return deployed(
          new ChildJvms(
              jar,
              handler,
              variables,
              LoopbackLambda.functionArn(region, name),
              timeout,
              server.threads()));
    }

    private LoopbackFunction deployed(FunctionRuntime runtime) {
      LoopbackFunction function =
          new LoopbackFunction(server, region, LoopbackLambda.functionArn(region, name), runtime);
      server.add(function);
      return function;
    }
  }
}
