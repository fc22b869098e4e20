package io.serverlessbft.benchmarks;

import static com.google.common.base.Preconditions.checkState;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.common.reflect.Reflection;
import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.config.ClusterConfig;
import io.serverlessbft.core.ServerlessBft;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.inmem.history.CellApplication;
import io.serverlessbft.inmem.history.HistoryRecorder;
import io.serverlessbft.inmem.history.Operation;
import io.serverlessbft.net.TcpTransport;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.InvocationTargetException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.Socket;
import java.net.URI;
import java.net.URLConnection;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The clients of {@code benchmarks/netns}, which runs this file as source against the command's
 * jar. That script cuts and heals the network when it reads the lines "cut off: NODE" and "healed:
 * NODE".
 */
public final class PartitionCheck {
  private static final int CELLS = 12;
  private static final int CALLERS_PER_CLIENT = 3;
  private static final int CALLS_PER_PHASE = 30;
  private static final Duration PHASE = Duration.ofSeconds(20);
  private static final Duration PATIENCE = Duration.ofMinutes(2);

  /** No longer than the shim timeout, so that a view change leaves outcomes unknown. */
  private static final Duration FIRST_DEADLINE = Duration.ofSeconds(2);

  private static final int POLL_MILLIS = 1000;
  private static final int MONITOR_TIMEOUT_MILLIS = 30_000;
  private static final int ROUND_TRIPS = 21;
  private static final ObjectMapper JSON = new ObjectMapper();

  private final ClusterConfig config;
  private final InetSocketAddress monitor;
  private final HistoryRecorder recorder = new HistoryRecorder();
  private final List<Future<?>> callers = new ArrayList<>();
  private final AtomicLong tokens = new AtomicLong();
  private final AtomicLong calls = new AtomicLong();

  /** By idempotency key, each call whose outcome was unknown, and what a lookup then found. */
  private final Map<String, Optional<String>> unknown = new ConcurrentHashMap<>();

  private volatile boolean stopping;

  private PartitionCheck(ClusterConfig config) {
    this.config = config;
    InetSocketAddress given = config.monitorAddress("verifier").orElseThrow();
    monitor = new InetSocketAddress(given.getHostString(), given.getPort());
  }

  /** Takes the cluster's folder, then the clients' names. */
  public static void main(String[] arguments) {
    System.getProperties().putIfAbsent("org.slf4j.simpleLogger.defaultLogLevel", "warn");
    try {
      new PartitionCheck(ClusterConfig.load(Path.of(arguments[0])))
          .run(List.of(arguments).subList(1, arguments.length));
      System.exit(0);
    } catch (Exception e) {
      e.printStackTrace(System.err);
      System.exit(1);
    }
  }

  private void run(List<String> names) throws Exception {
    measureRoundTrip();
    long seed = new Random().nextLong();
    System.out.printf(
        "load: %d clients with %d callers each on %d cells, seed %d%n",
        names.size(), CALLERS_PER_CLIENT, CELLS, seed);
    List<Client> clients = new ArrayList<>();
    ExecutorService threads = Executors.newCachedThreadPool();
    for (String name : names) {
      Client client = connect(name);
      clients.add(client);
      for (int i = 0; i < CALLERS_PER_CLIENT; i++) {
        Random random = new Random(seed + callers.size());
        callers.add(threads.submit(() -> keepCalling(client, random)));
      }
    }

    phase(
        "before the partition",
        "the verifier hears all nodes",
        () ->
            status().required("nodes").findValuesAsText("health").stream().allMatch("ok"::equals));
    String primary = status().required("primary").asText();
    int unknownBeforeCut = unknown.size();
    System.out.println("cut off: " + primary);
    phase(
        "during the partition",
        primary + " is silent and replaced",
        () -> {
          JsonNode status = status();
          return node(status, primary).required("health").asText().equals("silent")
              && !status.required("primary").asText().equals(primary);
        });
    int unknownInCut = unknown.size() - unknownBeforeCut;
    System.out.println("healed: " + primary);
    long missed = status().required("watermark").asLong();
    phase(
        "after the partition",
        primary + " has caught up",
        () -> {
          JsonNode status = status();
          JsonNode node = node(status, primary);
          return node.required("health").asText().equals("ok")
              && status.required("watermark").asLong() - node.required("lag").asLong() > missed;
        });
    stopping = true;
    for (Future<?> caller : callers) {
      caller.get();
    }

    long found = unknown.values().stream().filter(Optional::isPresent).count();
    System.out.printf(
        "calls: %d; unknown outcomes: %d, of which a lookup found %d, and %d were settled by calling again with the same key%n",
        calls.get(), unknown.size(), found, unknown.size() - found);
    Optional<String> anomaly = recorder.check(clients.get(0), CELLS);
    checkState(anomaly.isEmpty(), "anomaly: %s", anomaly.orElse(""));
    System.out.println("history: strictly serializable, and the store equals its replay");
    checkState(unknownInCut > 0, "the partition left no outcome unknown");
  }

  /**
   * Lets the load run until the goal holds, further calls have ended, and the phase's time is up.
   */
  private void phase(String name, String goal, Callable<Boolean> reached) throws Exception {
    long start = System.nanoTime();
    long callsBefore = calls.get();
    int unknownBefore = unknown.size();
    await(goal, reached);
    long enough = calls.get() + CALLS_PER_PHASE;
    await(
        "calls end " + name,
        () -> calls.get() >= enough && System.nanoTime() - start >= PHASE.toNanos());
    JsonNode status = status();
    System.out.printf(
        "%s: %d s, %d calls, %d unknown outcomes, view %d, primary %s; %s%n",
        name,
        Duration.ofNanos(System.nanoTime() - start).toSeconds(),
        calls.get() - callsBefore,
        unknown.size() - unknownBefore,
        status.required("view").asLong(),
        status.required("primary").asText(),
        goal);
  }

  private void await(String goal, Callable<Boolean> reached) throws Exception {
    long start = System.nanoTime();
    while (!reached.call()) {
      checkState(System.nanoTime() - start < PATIENCE.toNanos(), "gave up waiting until %s", goal);
      for (Future<?> caller : callers) {
        if (caller.isDone()) {
          caller.get();
        }
      }
      Thread.sleep(POLL_MILLIS);
    }
  }

  private void keepCalling(Client client, Random random) {
    Operation.Kind[] kinds = Operation.Kind.values();
    while (!stopping) {
      Operation operation =
          new Operation(
              kinds[random.nextInt(kinds.length)],
              random.nextInt(CELLS),
              random.nextInt(CELLS),
              tokens.incrementAndGet());
      recorder.call(
          client,
          random.nextBoolean() ? CellApplication.DECLARED : CellApplication.UNDECLARED,
          operation);
      calls.incrementAndGet();
      if (random.nextBoolean()) {
        recorder.get(client, random.nextInt(CELLS));
      }
    }
  }

  /** Returns a client whose calls, as the recorder makes them, go through {@link #call}. */
  private Client connect(String name) throws IOException {
    ClusterDescription cluster = config.description();
    Credential credential = config.credential(name);
    PartyKey key = config.key(name);
    Client client =
        ServerlessBft.client(cluster, credential, key)
            .transport(TcpTransport.forClient(cluster, credential, key).build())
            .start();
    return Reflection.newProxy(
        Client.class,
        (proxy, method, arguments) -> {
          if (method.getName().equals("callForReceipt")) {
            Procedure<Operation, String> procedure =
                CellApplication.DECLARED.equals(arguments[0])
                    ? CellApplication.DECLARED
                    : CellApplication.UNDECLARED;
            return call(client, procedure, (Operation) arguments[1], (CallOptions) arguments[2]);
          }
          try {
            return method.invoke(client, arguments);
          } catch (InvocationTargetException e) {
            throw e.getCause() instanceof RuntimeException cause ? cause : e;
          }
        });
  }

  /**
   * Looks an unknown outcome up. The recorder then calls again, for the place, and both answers
   * must agree.
   */
  private Receipt call(
      Client client,
      Procedure<Operation, String> procedure,
      Operation operation,
      CallOptions options) {
    String key = options.idempotencyKey().orElseThrow();
    try {
      Receipt receipt =
          client.callForReceipt(
              procedure,
              operation,
              unknown.containsKey(key) ? options : options.withDeadline(FIRST_DEADLINE));
      checkAgainstLookup(key, receipt.result(procedure));
      return receipt;
    } catch (TransactionException e) {
      if (e.outcome() == TransactionException.Outcome.UNKNOWN) {
        Optional<String> found = lookUp(client, procedure, key);
        checkAgainstLookup(key, found.orElse("no outcome"));
        unknown.put(key, found);
      } else if (e.reason() == TransactionException.Reason.REJECTED) {
        checkAgainstLookup(key, rejection(e));
      }
      throw e;
    }
  }

  private static Optional<String> lookUp(
      Client client, Procedure<Operation, String> procedure, String key) {
    try {
      return client.lookUp(procedure, key);
    } catch (TransactionException e) {
      if (e.reason() != TransactionException.Reason.REJECTED) {
        throw e;
      }
      return Optional.of(rejection(e));
    }
  }

  private static String rejection(TransactionException e) {
    return "rejected: " + e.getMessage();
  }

  private void checkAgainstLookup(String key, String outcome) {
    String found = unknown.getOrDefault(key, Optional.empty()).orElse(outcome);
    checkState(
        found.equals(outcome),
        "anomaly: a lookup of #%s found \"%s\", but later it gave \"%s\"",
        key,
        found,
        outcome);
  }

  private void measureRoundTrip() throws IOException {
    long[] millis = new long[ROUND_TRIPS];
    for (int i = 0; i < millis.length; i++) {
      try (Socket socket = new Socket(Proxy.NO_PROXY)) {
        long start = System.nanoTime();
        socket.connect(monitor, MONITOR_TIMEOUT_MILLIS);
        millis[i] = Duration.ofNanos(System.nanoTime() - start).toMillis();
      }
    }
    Arrays.sort(millis);
    System.out.printf(
        "round trip: least %d ms, median %d ms, of %d TCP handshakes%n",
        millis[0], millis[millis.length / 2], millis.length);
  }

  private JsonNode status() throws IOException {
    URLConnection connection =
        URI.create("http://" + monitor.getHostString() + ":" + monitor.getPort() + "/status")
            .toURL()
            .openConnection(Proxy.NO_PROXY);
    connection.setConnectTimeout(MONITOR_TIMEOUT_MILLIS);
    connection.setReadTimeout(MONITOR_TIMEOUT_MILLIS);
    try (InputStream body = connection.getInputStream()) {
      return JSON.readTree(body);
    }
  }

  private static JsonNode node(JsonNode status, String name) {
    return status.required("nodes").findParents("name").stream()
        .filter(node -> node.required("name").asText().equals(name))
        .findFirst()
        .orElseThrow();
  }
}
