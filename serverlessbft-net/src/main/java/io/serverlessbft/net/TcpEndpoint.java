package io.serverlessbft.net;

import io.netty.channel.Channel;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.Member;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One party's open transport: what its dialers and its listener share. Apart from the methods of
 * {@link Transport.Endpoint}, everything runs on one event loop.
 */
@SuppressWarnings("FutureReturnValueIgnored")
final class TcpEndpoint implements Transport.Endpoint {
  private static final Logger LOG = LoggerFactory.getLogger(TcpTransport.class);
  private static final int SMALL_CLIENT_FRAME_BYTES = 8 << 10;

  /** What a {@link TcpTransport} was built with. */
  record Config(
      ClusterDescription description,
      @Nullable Credential credential,
      Tls tls,
      @Nullable InetSocketAddress bindAddress,
      int maxClients,
      long sendBufferBytes,
      Duration tick,
      Counters counters) {}

  final Address self;
  final Tls tls;
  final Counters counters;
  final Directory directory;
  final SendBuffers buffers;
  final ReceiveBudget fromMembers;
  final ReceiveBudget fromClients;
  final ReceiveBudget fromStrangers;
  final Set<Connection> connections = new HashSet<>();
  final NetThreads threads;

  private final Config config;
  private final Transport.Receiver receiver;
  private final Listener listener;
  private final Map<Address, Dialer> dialers = new ConcurrentHashMap<>();
  private final SendBuffers.Outbox toSelf;
  private final AtomicBoolean closed = new AtomicBoolean();
  private volatile @Nullable Channel serverSocket;
  private volatile @Nullable Future<?> ticker;

  private TcpEndpoint(Config config, Address self, Transport.Receiver receiver) {
    this.config = config;
    this.self = self;
    this.receiver = receiver;
    tls = config.tls();
    counters = config.counters();
    directory = new Directory(config.description());
    buffers = new SendBuffers(config.sendBufferBytes(), counters, System::nanoTime);
    fromMembers = new ReceiveBudget(receiveBytes(), memberShare(config.description()));
    fromClients = new ReceiveBudget(receiveBytes(), SMALL_CLIENT_FRAME_BYTES);
    fromStrangers =
        new ReceiveBudget(2L * FrameType.DESCRIPTION.maxBytes, FrameType.HELLO.maxBytes);
    threads = NetThreads.lease();
    toSelf = buffers.newOutbox(() -> threads.execute(this::deliverToSelf), () -> {});
    listener = new Listener(this, config.maxClients());
  }

  static TcpEndpoint open(Config config, Address self, Transport.Receiver receiver)
      throws IOException {
    TcpEndpoint endpoint = new TcpEndpoint(config, self, receiver);
    try {
      endpoint.start();
      return endpoint;
    } catch (IOException | RuntimeException e) {
      endpoint.close();
      throw e;
    }
  }

  private static int receiveBytes() {
    return Settings.heapOver(8, Transport.MAX_MESSAGE_BYTES, 256 << 20);
  }

  private static int memberShare(ClusterDescription description) {
    return receiveBytes() / (description.nodes().size() + 1);
  }

  private void start() throws IOException {
    Optional<Member> member = Directory.find(config.description(), self);
    if (member.isPresent()) {
      InetSocketAddress address =
          config.bindAddress() != null ? config.bindAddress() : Sockets.parse(member.get());
      serverSocket = Sockets.listen(threads, self.toString(), address, listener::accept);
    }
    long nanos = config.tick().toNanos();
    ticker = threads.loop().scheduleWithFixedDelay(this::tick, nanos, nanos, TimeUnit.NANOSECONDS);
  }

  @Override
  public void send(Address to, byte[] message) {
    int limit =
        config.credential() != null
            ? Listener.MAX_CLIENT_MESSAGE_BYTES
            : Transport.MAX_MESSAGE_BYTES;
    if (message.length > limit) {
      counters.add("messages.oversized");
    } else if (!closed.get() && !route(to, message)) {
      counters.add("messages.unroutable");
    }
  }

  private boolean route(Address to, byte[] message) {
    if (to.equals(self)) {
      toSelf.offer(message);
      return true;
    }
    if (to.kind() == Address.Kind.CLIENT) {
      return listener.send(to, message);
    }
    Dialer dialer = dialers.get(to);
    if (dialer == null) {
      if (directory.entries(to).isEmpty()) {
        return false;
      }
      dialer = dialers.computeIfAbsent(to, peer -> new Dialer(this, peer));
    }
    dialer.send(message);
    return true;
  }

  @Override
  public void onEpoch(byte[] bytes) {
    ClusterDescription description = ClusterDescription.fromBytes(bytes);
    directory.enforce(description);
    warnIfMoved(description);
    threads.execute(
        () -> {
          fromMembers.smallBytes(memberShare(description));
          listener.review();
          dialers.values().forEach(Dialer::review);
        });
  }

  private void warnIfMoved(ClusterDescription description) {
    Member was = Directory.find(config.description(), self).orElse(null);
    Member now = Directory.find(description, self).orElse(null);
    if (was != null
        && now != null
        && description.epoch() > config.description().epoch()
        && !(was.keys().equals(now.keys()) && was.address().equals(now.address()))) {
      LOG.warn(
          "epoch {} gives {} another key or address; restart it with them",
          description.epoch(),
          self);
    }
  }

  Hello hello() {
    return new Hello(self, directory.latest().epoch(), config.credential());
  }

  void deliver(Address from, byte[] message) {
    if (!closed.get()) {
      receiver.receive(from, message);
    }
  }

  private void deliverToSelf() {
    byte[] message = toSelf.take();
    if (message != null) {
      threads.execute(this::deliverToSelf);
      deliver(self, message);
    }
  }

  void heardFrom(Address peer) {
    Dialer dialer = dialers.get(peer);
    if (dialer != null) {
      dialer.hurry();
    }
  }

  void forget(Address peer, Dialer dialer) {
    dialers.remove(peer, dialer);
  }

  boolean isClosed() {
    return closed.get();
  }

  private void tick() {
    List.copyOf(connections).forEach(Connection::tick);
    listener.tick();
    fromMembers.tick();
    fromClients.tick();
    fromStrangers.tick();
  }

  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      threads.closeAfter(this::closeSockets);
    }
  }

  private void closeSockets() {
    if (ticker != null) {
      ticker.cancel(false);
    }
    if (serverSocket != null) {
      serverSocket.close();
    }
    listener.close();
    dialers.values().forEach(Dialer::stop);
    List.copyOf(connections).forEach(connection -> connection.close("this party is closing"));
  }
}
