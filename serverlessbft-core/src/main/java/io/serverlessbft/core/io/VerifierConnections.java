package io.serverlessbft.core.io;

import io.serverlessbft.core.cluster.PublicKeys;
import java.security.GeneralSecurityException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import org.jspecify.annotations.Nullable;

/**
 * The connections of one link that wait for their next exchange, and the trust that new ones need.
 * It is thread-safe.
 */
final class VerifierConnections {
  /**
   * Shorter than the verifier or a NAT keeps an idle connection, so that a call seldom meets a dead
   * one.
   */
  private static final long MAX_IDLE_NANOS = TimeUnit.SECONDS.toNanos(50);

  private record Idle(VerifierConnection connection, long sinceNanos) {}

  private final PublicKeys verifierKeys;
  private final Deque<Idle> idle = new ArrayDeque<>();
  private @Nullable SSLSocketFactory pinned;
  private boolean closed;

  VerifierConnections(PublicKeys verifierKeys) {
    this.verifierKeys = verifierKeys;
  }

  /**
   * Made at the first call, since it holds random state that a snapshot of the process must not.
   */
  synchronized SSLSocketFactory pinned() throws GeneralSecurityException {
    if (pinned == null) {
      SSLContext context = SSLContext.getInstance("TLSv1.3");
      context.init(null, new TrustManager[] {new PinnedTrust(verifierKeys.tlsKey())}, null);
      pinned = context.getSocketFactory();
    }
    return pinned;
  }

  /** Takes the one that was used last, so that those of a past peak grow old and go. */
  synchronized @Nullable VerifierConnection take() {
    while (!idle.isEmpty() && System.nanoTime() - idle.getFirst().sinceNanos() > MAX_IDLE_NANOS) {
      idle.removeFirst().connection().close();
    }
    return idle.isEmpty() ? null : idle.removeLast().connection();
  }

  synchronized void keep(VerifierConnection connection) {
    if (closed) {
      connection.close();
    } else {
      idle.addLast(new Idle(connection, System.nanoTime()));
    }
  }

  synchronized void close() {
    closed = true;
    idle.forEach(each -> each.connection().close());
    idle.clear();
  }
}
