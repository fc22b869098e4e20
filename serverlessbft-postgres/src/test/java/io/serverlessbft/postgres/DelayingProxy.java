package io.serverlessbft.postgres;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;

/** A loopback proxy that can hold up what its current clients send, and deliver it late. */
final class DelayingProxy implements AutoCloseable {
  private final ServerSocket listener =
      new ServerSocket(0, 8, InetAddress.getByAddress(new byte[] {127, 0, 0, 1}));
  private final List<Link> links = new CopyOnWriteArrayList<>();

  private static final class Link {
    Socket client;
    Socket server;
    volatile CompletableFuture<Boolean> gate = CompletableFuture.completedFuture(true);
  }

  DelayingProxy(int serverPort) throws IOException {
    start(
        () -> {
          while (true) {
            Link link = new Link();
            link.client = listener.accept();
            link.server = new Socket(listener.getInetAddress(), serverPort);
            links.add(link);
            start(() -> forward(link));
            start(() -> link.server.getInputStream().transferTo(link.client.getOutputStream()));
          }
        });
  }

  int port() {
    return listener.getLocalPort();
  }

  void hold() {
    links.forEach(link -> link.gate = new CompletableFuture<>());
  }

  void deliver() {
    links.forEach(link -> link.gate.complete(true));
  }

  @Override
  public void close() throws IOException {
    listener.close();
    deliver();
    for (Link link : links) {
      link.client.close();
      link.server.close();
    }
  }

  private static void forward(Link link) throws IOException {
    byte[] buffer = new byte[65_536];
    try {
      for (int n; (n = link.client.getInputStream().read(buffer)) >= 0; ) {
        link.gate.join();
        link.server.getOutputStream().write(buffer, 0, n);
      }
    } finally {
      link.server.shutdownOutput();
    }
  }

  private interface Pump {
    void run() throws IOException;
  }

  private static void start(Pump pump) {
    new Thread(
            () -> {
              try {
                pump.run();
              } catch (IOException expected) {
                // A closed socket ends each pump.
              }
            })
        .start();
  }
}
