package io.serverlessbft.examples.lambda;

import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Forwards a loopback port, as a NAT gateway in front of the verifier does, and counts connections.
 */
final class Relay implements AutoCloseable {
  private final ServerSocket listener = new ServerSocket(0, 100, InetAddress.getLoopbackAddress());
  private final Queue<Socket> sockets = new ConcurrentLinkedQueue<>();
  private final AtomicInteger connections = new AtomicInteger();
  private final ExecutorService threads = Executors.newCachedThreadPool();

  Relay() throws IOException {}

  int port() {
    return listener.getLocalPort();
  }

  int connections() {
    return connections.get();
  }

  void forwardTo(InetSocketAddress target) {
    var unused =
        threads.submit(
            () -> {
              while (true) {
                Socket caller = listener.accept();
                Socket callee = new Socket(target.getAddress(), target.getPort());
                connections.incrementAndGet();
                pipe(caller, callee);
                pipe(callee, caller);
              }
            });
  }

  private void pipe(Socket from, Socket to) throws IOException {
    sockets.add(from);
    from.setTcpNoDelay(true);
    var unused =
        threads.submit(
            () -> {
              try (from;
                  to) {
                return from.getInputStream().transferTo(to.getOutputStream());
              }
            });
  }

  void cutConnections() throws IOException {
    for (Socket socket = sockets.poll(); socket != null; socket = sockets.poll()) {
      socket.close();
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    cutConnections();
    threads.shutdownNow();
  }
}
