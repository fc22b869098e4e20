package io.serverlessbft.aws;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.ExecutorBuilder;
import io.serverlessbft.core.ServerlessBft;
import io.serverlessbft.core.io.HttpsVerifierLink;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What one instance of a function keeps between invocations: the zone's key, its executor, and its
 * connection to the verifier. Thread-safe.
 */
final class FunctionZone implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(LambdaHandler.class);

  /**
   * Bounds what failing invocations, which anyone who may invoke can cause, cost in reads of the
   * secret.
   */
  static final Duration REREAD_AFTER_FAILURE = Duration.ofSeconds(10);

  static final Duration REREAD_ANYWAY = Duration.ofMinutes(5);

  interface SecretSource {
    String read() throws IOException;
  }

  private record Running(
      String secret, String zone, HttpsVerifierLink link, ZoneExecutor executor) {
    void close() {
      executor.close();
      link.close();
    }
  }

  private final Application application;
  private final @Nullable Consensus consensus;
  private final SecretSource source;
  // Wall-clock time, since a frozen instance's monotonic clock may stand still.
  private final Supplier<Instant> clock;
  private @Nullable Running running;
  private Instant readAt = Instant.EPOCH;
  private boolean failed;
  private int abandonedThreads;

  FunctionZone(
      Application application,
      @Nullable Consensus consensus,
      SecretSource source,
      Supplier<Instant> clock) {
    this.application = application;
    this.consensus = consensus;
    this.source = source;
    this.clock = clock;
  }

  /** Does ahead of time what the first invocation would. That one reports whatever fails. */
  void prepare() {
    try {
      current();
    } catch (IOException e) {
      LOG.warn("{}", e.getMessage());
    }
  }

  void execute(SpawnEvent event, Supplier<Duration> timeLeft) throws IOException {
    Running zone = current();
    try {
      if (!zone.zone().equals(event.zone())) {
        throw new IllegalArgumentException(
            "this function holds the key of zone "
                + zone.zone()
                + ", not of "
                + event.zone()
                + "; correct the zone's endpoint, or the function's secret");
      }
      zone.executor().execute(event.payload(), timeLeft.get());
    } catch (IOException | RuntimeException e) {
      synchronized (this) {
        failed = true;
      }
      throw e;
    }
  }

  private synchronized Running current() throws IOException {
    Running old = running;
    Instant now = clock.get();
    if (old != null
        && Duration.between(readAt, now)
                .abs()
                .compareTo(failed ? REREAD_AFTER_FAILURE : REREAD_ANYWAY)
            < 0) {
      return old;
    }
    readAt = now;
    failed = false;
    Running fresh;
    try {
      String secret = source.read();
      if (old != null && old.secret().equals(secret)) {
        return old;
      }
      fresh = start(secret);
    } catch (IOException e) {
      if (old == null) {
        throw e;
      }
      LOG.warn("zone {} goes on with the key that it has: {}", old.zone(), e.getMessage());
      return old;
    }
    close();
    running = fresh;
    return fresh;
  }

  private Running start(String secret) throws IOException {
    ZoneIdentity identity =
        ZoneIdentity.parse(secret, Thread.currentThread().getContextClassLoader());
    try {
      // A link holds nothing before its first call, so one that is dropped here needs no closing.
      HttpsVerifierLink link = HttpsVerifierLink.to(identity.cluster());
      ExecutorBuilder executor =
          ServerlessBft.executor(identity.cluster(), identity.zone(), identity.key())
              .application(application)
              .verifier(link);
      return new Running(
          secret,
          identity.zone(),
          link,
          (consensus == null ? executor : executor.consensus(consensus)).start());
    } catch (IllegalArgumentException e) {
      throw new IOException("zone " + identity.zone() + " cannot start: " + e.getMessage(), e);
    }
  }

  synchronized boolean hasRunaway() {
    return abandonedThreads > 0 || (running != null && running.executor().runawayThreads() > 0);
  }

  @Override
  public synchronized void close() {
    if (running != null) {
      abandonedThreads += running.executor().runawayThreads();
      running.close();
      running = null;
    }
  }
}
