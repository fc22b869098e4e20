package io.serverlessbft.testkit;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A stand-in on loopback for AWS Lambda and Secrets Manager, in all regions. AWS's own SDK invokes
 * its functions, and AWS's own runtime client runs them. It serves Invoke, the Runtime API and
 * GetSecretValue. It checks a request's access key and region, but not its signature, and has no
 * IAM.
 *
 * <pre>{@code
 * try (LoopbackLambda aws = LoopbackLambda.start()) {
 *   LoopbackFunction function = aws.function("us-east-1", "zone-0").deploy(jar, "com.example.Handler");
 *   // Give the SDK aws.endpoint(), ACCESS_KEY_ID and SECRET_ACCESS_KEY, and invoke function.arn().
 * }
 * }</pre>
 */
public final class LoopbackLambda implements AutoCloseable {
  /** The only access key that it accepts, so that a test which found real credentials fails. */
  public static final String ACCESS_KEY_ID = "LOOPBACK";

  /** A secret key to go with {@link #ACCESS_KEY_ID}. */
  public static final String SECRET_ACCESS_KEY = "loopback";

  private static final String ACCOUNT = "123456789012";
  static final int MAX_REQUEST_BYTES = 6 << 20;
  private static final int MAX_EVENT_BYTES = 1 << 20;
  private static final int MAX_SECRET_BYTES = 64 << 10;
  private static final Pattern INVOKE =
      Pattern.compile("/2015-03-31/functions/([^/]+)/invocations");
  private static final Pattern SIGNER =
      Pattern.compile("AWS4-HMAC-SHA256 Credential=" + ACCESS_KEY_ID + "/[0-9]+/([a-z0-9-]+)/.*");
  private static final Pattern SECRET_ID = Pattern.compile("\"SecretId\"\\s*:\\s*\"([^\"]*)\"");

  private final ExecutorService threads = Executors.newCachedThreadPool(LoopbackLambda::newThread);
  private final HttpServer server;
  private final Map<String, LoopbackFunction> functions = new ConcurrentHashMap<>();
  private final Map<String, String> secrets = new ConcurrentHashMap<>();
  private final AtomicLong secretReads = new AtomicLong();

  private LoopbackLambda() throws IOException {
    server = listen(this::serve, threads);
  }

  /**
   * Starts it on a free port. Unless the system property {@code sun.net.httpserver.nodelay} is set,
   * it sets it, since each answer would else wait 40 ms.
   */
  public static LoopbackLambda start() throws IOException {
    System.getProperties().putIfAbsent("sun.net.httpserver.nodelay", "true");
    return new LoopbackLambda();
  }

  static HttpServer listen(HttpHandler handler, Executor threads) throws IOException {
    HttpServer server =
        HttpServer.create(
            new InetSocketAddress(InetAddress.getByAddress(new byte[] {127, 0, 0, 1}), 0), 1024);
    server.createContext("/", handler);
    server.setExecutor(threads);
    server.start();
    return server;
  }

  private static Thread newThread(Runnable task) {
    Thread thread = new Thread(task, "loopback-lambda");
    thread.setDaemon(true);
    return thread;
  }

  /** Returns the endpoint override for the SDK's Lambda and Secrets Manager clients. */
  public URI endpoint() {
    return URI.create("http://127.0.0.1:" + server.getAddress().getPort());
  }

  /** Returns the ARN that a function has, whether or not it is deployed. */
  public static String functionArn(String region, String name) {
    return "arn:aws:lambda:" + region + ":" + ACCOUNT + ":function:" + name;
  }

  /** Starts the settings of a function. Deploying it replaces any other of that region and name. */
  public LoopbackFunction.Builder function(String region, String name) {
    return new LoopbackFunction.Builder(this, region, name);
  }

  /** Stores a secret of up to 64 KiB, or replaces its value, and returns its ARN. */
  public String putSecret(String region, String name, String value) {
    if (value.getBytes(UTF_8).length > MAX_SECRET_BYTES) {
      throw new IllegalArgumentException(
          "secret " + name + " is too large: Secrets Manager holds 65,536 bytes");
    }
    String arn = secretArnPrefix(region) + name;
    secrets.put(arn, value);
    return arn;
  }

  private static String secretArnPrefix(String region) {
    return "arn:aws:secretsmanager:" + region + ":" + ACCOUNT + ":secret:";
  }

  /** Returns how often a secret was asked for. */
  public long secretReads() {
    return secretReads.get();
  }

  Executor threads() {
    return threads;
  }

  void add(LoopbackFunction function) {
    LoopbackFunction replaced = functions.put(function.arn(), function);
    if (replaced != null) {
      replaced.delete();
    }
  }

  void remove(LoopbackFunction function) {
    functions.remove(function.arn(), function);
  }

  private void serve(HttpExchange exchange) throws IOException {
    try (exchange) {
      byte[] body = exchange.getRequestBody().readNBytes(MAX_REQUEST_BYTES + 1);
      exchange.getRequestBody().transferTo(OutputStream.nullOutputStream());
      answer(exchange, body).send(exchange);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private LambdaAnswer answer(HttpExchange exchange, byte[] body) throws InterruptedException {
    Matcher signer = SIGNER.matcher(header(exchange, "Authorization"));
    if (!signer.matches()) {
      return LambdaAnswer.refusal(
          403,
          "UnrecognizedClientException",
          "this server knows only the access key " + ACCESS_KEY_ID);
    }
    String region = signer.group(1);
    Matcher invoke = INVOKE.matcher(exchange.getRequestURI().getPath());
    if (exchange.getRequestMethod().equals("POST") && invoke.matches()) {
      return invoke(
          region, invoke.group(1), header(exchange, "X-Amz-Invocation-Type").equals("Event"), body);
    }
    Matcher secret = SECRET_ID.matcher(new String(body, UTF_8));
    if (header(exchange, "X-Amz-Target").equals("secretsmanager.GetSecretValue") && secret.find()) {
      return readSecret(region, secret.group(1));
    }
    return LambdaAnswer.refusal(
        404, "UnknownOperationException", "this server has only Invoke and GetSecretValue");
  }

  private static String header(HttpExchange exchange, String name) {
    return Objects.requireNonNullElse(exchange.getRequestHeaders().getFirst(name), "");
  }

  private LambdaAnswer invoke(String region, String name, boolean asEvent, byte[] body)
      throws InterruptedException {
    String arn = name.startsWith("arn:") ? name : functionArn(region, name);
    // Every version and alias is the one function.
    LoopbackFunction function = functions.get(arn.replaceFirst("(:function:[^:]+):.*", "$1"));
    if (function == null || !function.region().equals(region)) {
      return LambdaAnswer.refusal(404, "ResourceNotFoundException", "Function not found: " + arn);
    }
    int limit = asEvent ? MAX_EVENT_BYTES : MAX_REQUEST_BYTES;
    if (body.length > limit) {
      return LambdaAnswer.refusal(
          413, "RequestTooLargeException", "the payload may have " + limit + " bytes");
    }
    return function.invoke(body, asEvent);
  }

  private LambdaAnswer readSecret(String region, String id) {
    secretReads.incrementAndGet();
    String prefix = secretArnPrefix(region);
    String arn = id.startsWith("arn:") ? id : prefix + id;
    String value = secrets.get(arn);
    return value == null || !arn.startsWith(prefix)
        ? LambdaAnswer.refusal(
            400, "ResourceNotFoundException", "there is no secret " + id + " in " + region)
        : LambdaAnswer.ok(LambdaAnswer.object("ARN", arn, "SecretString", value));
  }

  /** Deletes its functions, ends their processes, and frees its port. */
  @Override
  public void close() {
    server.stop(0);
    functions.values().forEach(LoopbackFunction::delete);
    threads.shutdownNow();
  }
}
