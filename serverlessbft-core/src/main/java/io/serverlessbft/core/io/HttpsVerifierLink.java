package io.serverlessbft.core.io;

import static com.google.common.base.Preconditions.checkArgument;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.Uninterruptibles;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.binary.PlainText;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.PublicKeys;
import java.io.IOException;
import java.net.ConnectException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.TrustManager;
import org.jspecify.annotations.Nullable;

/**
 * An executor's link to the verifier's HTTPS endpoint, over TLS 1.3, pinned to the verifier's key.
 * It keeps connections between calls. Before its first call it has no connection, session, thread
 * or random state, so a snapshot of the process may be taken until then. Thread-safe.
 *
 * <p>It follows no later epoch: when the verifier's key or endpoint changes, make a new one.
 */
@SuppressWarnings("CollectionUndefinedEquality") // Futures are told apart by identity.
public final class HttpsVerifierLink implements VerifierLink, AutoCloseable {
  private static final int MAX_IN_FLIGHT = 1024;
  private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(10);
  private static final Duration ANSWER_TIMEOUT = Duration.ofMinutes(2);
  private static final Duration CLOSE_LIMIT = Duration.ofSeconds(5);

  private record Abandoned(Future<?> call, long sinceNanos) {}

  private final SlowStart slowStart = new SlowStart();
  private final Queue<Abandoned> abandoned = new ConcurrentLinkedQueue<>();
  private final URI endpoint;
  private final PublicKeys verifierKeys;
  private final Set<Thread> threads = ConcurrentHashMap.newKeySet();
  private final ExecutorService pool = Executors.newCachedThreadPool(this::newThread);
  private final Set<CompletableFuture<byte[]>> inFlight = ConcurrentHashMap.newKeySet();
  private @Nullable HttpClient client;

  private HttpsVerifierLink(URI endpoint, PublicKeys verifierKeys) {
    this.endpoint = endpoint;
    this.verifierKeys = verifierKeys;
  }

  /**
   * Makes a link to the verifier's {@link io.serverlessbft.core.cluster.Member#endpoint
   * Member.endpoint} in this description.
   *
   * @throws IllegalArgumentException if that is no https URI
   */
  public static HttpsVerifierLink to(ClusterDescription description) {
    String text = description.verifier().endpoint();
    String problem =
        "the verifier's endpoint, \"%s\", is no https URI; write one such as https://10.0.0.9:7443 in the cluster description"
            .formatted(text);
    try {
      URI uri = new URI(text.strip());
      checkArgument(
          "https".equalsIgnoreCase(uri.getScheme())
              && uri.getHost() != null
              && uri.getPort() <= 65535,
          "%s",
          problem);
      return new HttpsVerifierLink(uri, description.verifier().keys());
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(problem, e);
    }
  }

  /**
   * {@inheritDoc}
   *
   * <p>The future fails with an {@link IOException}, 2 minutes after it was sent at the latest, or
   * at once if 1,024 are in flight. Cancelling it, or completing it by a timeout, ends the request,
   * after 10 seconds if it is under way.
   */
  @Override
  public CompletableFuture<byte[]> exchange(byte[] request) {
    if (request.length > Transport.MAX_MESSAGE_BYTES) {
      return CompletableFuture.failedFuture(
          failure("a message may have at most 16 MiB, not " + request.length + " bytes", null));
    }
    if (inFlight.size() >= MAX_IN_FLIGHT) {
      return CompletableFuture.failedFuture(
          failure(MAX_IN_FLIGHT + " messages await its answer; check that it is running", null));
    }
    CompletableFuture<byte[]> reply = new CompletableFuture<>();
    inFlight.add(reply);
    try {
      // Not sendAsync, which on one or two cores starts a new thread for every answer.
      endAbandonedCalls();
      AtomicBoolean underWay = new AtomicBoolean();
      Future<?> call = pool.submit(() -> call(request, reply, underWay));
      var unused =
          reply.whenComplete(
              (answer, failure) -> {
                if (!inFlight.remove(reply)) {
                  return;
                }
                if (underWay.get()) {
                  abandoned.add(new Abandoned(call, System.nanoTime()));
                } else {
                  call.cancel(true);
                }
              });
    } catch (RejectedExecutionException e) {
      inFlight.remove(reply);
      reply.completeExceptionally(closedFailure());
    }
    return reply;
  }

  /**
   * Ending a call closes its connection, so each gets time to finish first. Else a slow handshake
   * would start anew with every retry.
   */
  private void endAbandonedCalls() {
    long bound = System.nanoTime() - CONNECT_TIMEOUT.toNanos();
    abandoned.removeIf(
        each ->
            each.call().isDone() || (each.sinceNanos() - bound < 0 && each.call().cancel(true)));
  }

  private HttpResponse<byte[]> postInTurn(byte[] request, AtomicBoolean underWay)
      throws IOException, InterruptedException, GeneralSecurityException {
    slowStart.enter();
    boolean answered = false;
    try {
      underWay.set(true);
      HttpResponse<byte[]> response = post(request);
      answered = true;
      return response;
    } finally {
      slowStart.leave(answered);
    }
  }

  private void call(byte[] request, CompletableFuture<byte[]> reply, AtomicBoolean underWay) {
    byte[] answer = null;
    IOException failure = null;
    try {
      HttpResponse<byte[]> response = postInTurn(request, underWay);
      if (response.statusCode() == 200) {
        answer = response.body();
      } else {
        String said = PlainText.escape(new String(response.body(), UTF_8).strip());
        failure = failure("it answered " + response.statusCode() + ": " + said, null);
      }
    } catch (IOException | GeneralSecurityException | RuntimeException e) {
      failure = pool.isShutdown() ? closedFailure() : failure(explain(e), e);
    } catch (InterruptedException e) {
      failure = closedFailure();
    }
    inFlight.remove(reply);
    if (failure == null) {
      reply.complete(answer);
    } else {
      reply.completeExceptionally(failure);
    }
  }

  private HttpResponse<byte[]> post(byte[] body)
      throws IOException, InterruptedException, GeneralSecurityException {
    HttpRequest request =
        HttpRequest.newBuilder(endpoint)
            .timeout(ANSWER_TIMEOUT)
            .header("Content-Type", "application/octet-stream")
            .header("X-ServerlessBFT", "1")
            .POST(HttpRequest.BodyPublishers.ofByteArray(body))
            .build();
    try {
      return client().send(request, HttpResponse.BodyHandlers.ofByteArray());
    } catch (HttpTimeoutException | ConnectException e) {
      throw e;
    } catch (IOException e) {
      if (isWrongKey(e)) {
        throw e;
      }
      // A function that was frozen wakes to a connection that the verifier closed long ago.
      return client().send(request, HttpResponse.BodyHandlers.ofByteArray());
    }
  }

  private synchronized HttpClient client() throws GeneralSecurityException, InterruptedException {
    if (pool.isShutdown()) {
      throw new InterruptedException();
    }
    if (client == null) {
      SSLContext context = SSLContext.getInstance("TLSv1.3");
      context.init(null, new TrustManager[] {new PinnedTrust(verifierKeys.tlsKey())}, null);
      SSLParameters parameters = context.getDefaultSSLParameters();
      parameters.setProtocols(new String[] {"TLSv1.3"});
      client =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .sslContext(context)
              .sslParameters(parameters)
              .connectTimeout(CONNECT_TIMEOUT)
              .executor(this::runForClient)
              .build();
    }
    return client;
  }

  /** The client still has work to hand over while it shuts down, and logs a refusal as an error. */
  private void runForClient(Runnable task) {
    try {
      pool.execute(task);
    } catch (RejectedExecutionException e) {
      task.run();
    }
  }

  private Thread newThread(Runnable task) {
    threads.removeIf(thread -> thread.getState() == Thread.State.TERMINATED);
    Thread thread = new Thread(task, "serverlessbft-verifier-link");
    thread.setDaemon(true);
    threads.add(thread);
    return thread;
  }

  private static boolean isWrongKey(Exception failure) {
    return Throwables.getCausalChain(failure).stream()
        .anyMatch(CertificateException.class::isInstance);
  }

  private static String explain(Exception failure) {
    if (isWrongKey(failure)) {
      return "what answers there does not hold its key; if that was rotated, give this zone the new cluster description";
    }
    String cause =
        failure instanceof ConnectException
            ? "cannot connect"
            : PlainText.escape(failure.toString());
    return cause + "; check that it is running, and that this zone can reach it";
  }

  private IOException failure(String why, @Nullable Throwable cause) {
    return new IOException("the verifier at " + endpoint + ": " + why, cause);
  }

  private IOException closedFailure() {
    return failure("this link is closed", null);
  }

  /** Fails the calls in flight, closes the connections, and ends the threads. */
  @Override
  public void close() {
    synchronized (this) {
      pool.shutdownNow();
      if (client != null) {
        threads.addAll(HttpClients.shutDown(client));
        client = null;
      }
    }
    inFlight.forEach(reply -> reply.completeExceptionally(closedFailure()));
    long deadline = System.nanoTime() + CLOSE_LIMIT.toNanos();
    for (Thread thread : threads) {
      if (!thread.equals(Thread.currentThread())) {
        Uninterruptibles.joinUninterruptibly(
            thread, deadline - System.nanoTime(), TimeUnit.NANOSECONDS);
      }
    }
  }
}
