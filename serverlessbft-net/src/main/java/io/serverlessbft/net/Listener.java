package io.serverlessbft.net;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.netty.channel.socket.SocketChannel;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import java.security.PublicKey;
import java.time.Instant;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Admits those who dial a node or the verifier, and keeps the routes back to clients. */
@SuppressWarnings("FutureReturnValueIgnored")
final class Listener {
  static final int MAX_STRANGERS = 256;
  static final int MAX_CLIENT_MESSAGE_BYTES = 3 << 20;
  private static final Logger LOG = LoggerFactory.getLogger(TcpTransport.class);
  private static final int STRANGER_GRACE_TICKS = 10;

  /** Handshakes start a few to a round of the event loop, which also carries the members' votes. */
  private static final int SEATED_PER_TURN = 2;

  private static final long TURN_MILLIS = 2;

  private final TcpEndpoint endpoint;
  private final Seats<Caller> strangers = new Seats<>(MAX_STRANGERS);
  private final Lobby lobby;
  private final Seats<Caller> clients;
  private final Map<Address, Caller> admitted = new ConcurrentHashMap<>();
  private int seatedThisTurn;

  Listener(TcpEndpoint endpoint, int maxClients) {
    this.endpoint = endpoint;
    this.lobby = new Lobby(maxClients, endpoint.counters);
    this.clients = new Seats<>(maxClients);
  }

  void accept(SocketChannel channel) {
    if (endpoint.isClosed()) {
      Sockets.abort(channel);
      return;
    }
    boolean isDue = seatedThisTurn < SEATED_PER_TURN && lobby.first() == null;
    // The pace is given up where it would keep somebody out.
    if ((isDue || strangers.isFull() || lobby.isFull()) && hasSeatFor(channel)) {
      seat(channel);
    } else {
      endpoint.counters.add("connections.queued");
      lobby.add(channel);
    }
  }

  private boolean hasSeatFor(SocketChannel channel) {
    return strangers.hasSeatFor(Sockets.origin(channel), Caller::isDawdling);
  }

  private void seat(SocketChannel channel) {
    if (seatedThisTurn++ == 0) {
      endpoint.threads.loop().schedule(this::nextTurn, TURN_MILLIS, TimeUnit.MILLISECONDS);
    }
    endpoint.counters.add("connections.accepted");
    Caller caller = new Caller(channel);
    Caller loser = strangers.admit(caller, caller.origin, Caller::isDawdling);
    endpoint.connections.add(caller.connection);
    caller.connection.start();
    if (loser != null) {
      endpoint.counters.add("connections.shed");
      loser.connection.close("too many connections are in their hello");
    }
  }

  private void nextTurn() {
    seatedThisTurn = 0;
    seatWaiting();
  }

  private void seatWaiting() {
    for (SocketChannel next = lobby.first();
        next != null && seatedThisTurn < SEATED_PER_TURN && hasSeatFor(next);
        next = lobby.first()) {
      lobby.remove(next);
      if (next.isOpen()) {
        seat(next);
        next.config().setAutoRead(true);
      }
    }
  }

  private void leaveHello(Caller caller) {
    strangers.leave(caller);
    if (lobby.first() != null) {
      // Later, since seating one caller may end another.
      endpoint.threads.execute(this::seatWaiting);
    }
  }

  void tick() {
    lobby.tick();
    seatWaiting();
  }

  void close() {
    lobby.close();
  }

  /** Returns whether the client is connected. May be called from any thread, unlike the rest. */
  boolean send(Address client, byte[] message) {
    Caller caller = admitted.get(client);
    if (caller != null) {
      caller.outbox.offer(message);
    }
    return caller != null;
  }

  /** Cuts off the members that the descriptions no longer list with the key they showed. */
  void review() {
    admitted.forEach(
        (address, caller) -> {
          if (address.kind() != Address.Kind.CLIENT
              && !endpoint.directory.pins(address, requireNonNull(caller.shown))) {
            caller.connection.close("a new epoch removed it or changed its key");
          }
        });
  }

  private enum Stage {
    HELLO,
    DESCRIPTION,
    ADMITTED
  }

  private final class Caller implements Connection.Side {
    private final String origin;
    private final Connection connection;
    private final SendBuffers.Outbox outbox;
    private Stage stage = Stage.HELLO;
    private @Nullable PublicKey shown;
    private @Nullable Hello hello;

    Caller(SocketChannel channel) {
      origin = Sockets.origin(channel);
      Connection made =
          new Connection(
              channel, endpoint.tls.listener(endpoint.threads.handshakesOf(channel), true), this);
      connection = made;
      outbox =
          endpoint.buffers.newOutbox(
              () -> endpoint.threads.execute(made.writer()::drain),
              () -> endpoint.threads.execute(() -> made.close("it reads too slowly")));
    }

    private boolean isDawdling() {
      return connection.ageTicks() > STRANGER_GRACE_TICKS;
    }

    private @Nullable Credential credential() {
      return hello == null ? null : hello.credential();
    }

    /**
     * Whether the verifier will refuse this client. It may connect to be told so, but comes last.
     */
    private boolean isLapsed() {
      Credential credential = credential();
      return credential != null
          && (endpoint.directory.latest().isRevoked(credential)
              || credential.expiry().isBefore(Instant.now()));
    }

    @Override
    public void secured(PublicKey peerKey) {
      shown = peerKey;
    }

    @Override
    public int maxBytes(FrameType type) {
      boolean expected =
          switch (stage) {
            case HELLO -> type == FrameType.HELLO;
            case DESCRIPTION -> type == FrameType.DESCRIPTION;
            case ADMITTED -> type == FrameType.MESSAGE || type == FrameType.PING;
          };
      if (!expected) {
        return -1;
      }
      return type == FrameType.MESSAGE && credential() != null
          ? MAX_CLIENT_MESSAGE_BYTES
          : type.maxBytes;
    }

    @Override
    public ReceiveBudget budget() {
      if (stage != Stage.ADMITTED) {
        return endpoint.fromStrangers;
      }
      return credential() != null ? endpoint.fromClients : endpoint.fromMembers;
    }

    @Override
    public void frame(FrameType type, byte[] body) {
      if (stage == Stage.ADMITTED) {
        endpoint.deliver(requireNonNull(hello).from(), body);
        return;
      }
      try {
        greet(body);
      } catch (IllegalArgumentException e) {
        endpoint.counters.add("connections.refused");
        connection.writer().send(FrameType.REFUSED, Text.of(e).getBytes(UTF_8));
        throw e;
      }
    }

    private void greet(byte[] body) {
      if (stage == Stage.HELLO) {
        hello = Hello.fromBytes(body);
        if (hello.epoch() > endpoint.directory.latest().epoch()) {
          stage = Stage.DESCRIPTION;
          connection.writer().send(FrameType.ASK, Connection.EMPTY);
          return;
        }
      } else {
        endpoint.directory.learn(ClusterDescription.fromBytes(body));
      }
      Hello claim = requireNonNull(hello);
      authenticate(claim, requireNonNull(shown));
      takeRoute(claim);
      if (claim.epoch() < endpoint.directory.latest().epoch()) {
        connection.writer().send(FrameType.DESCRIPTION, endpoint.directory.latestBytes());
      }
      connection.writer().send(FrameType.WELCOME, Connection.EMPTY);
      connection.establish();
      connection.writer().attach(outbox);
      endpoint.counters.add("connections.admitted");
      endpoint.heardFrom(claim.from());
    }

    private void authenticate(Hello claim, PublicKey key) {
      ClusterDescription cluster = endpoint.directory.latest();
      Credential credential = claim.credential();
      if (credential == null) {
        require(
            endpoint.directory.pins(claim.from(), key),
            "epoch "
                + cluster.epoch()
                + " lists no member "
                + claim.from()
                + " with this key; start it with its present key and description");
      } else {
        require(
            Directory.isKeyOf(credential.keys(), key),
            "the credential is for another key; use the key that it was issued for");
        require(
            credential.isIssuedBy(cluster),
            "the credential was not issued by this cluster's operator; ask the operator for one");
      }
    }

    private void takeRoute(Hello claim) {
      Caller earlier = admitted.get(claim.from());
      Credential credential = claim.credential();
      if (earlier != null) {
        // A client's name can outlive a stolen key, whose holder must not displace its successor.
        require(
            credential == null
                || credential.keys().equals(requireNonNull(earlier.credential()).keys())
                || (earlier.isLapsed() && !isLapsed()),
            "this session is connected under another key; start a new session");
        earlier.connection.close("it connected again");
      }
      if (credential != null) {
        boolean lapsed = isLapsed();
        // All lapsed clients share one owner's part of the seats; no name is empty.
        Caller loser =
            clients.admit(
                this, lapsed ? "" : credential.name(), seated -> !lapsed && seated.isLapsed());
        require(!equals(loser), "it has as many clients as it allows; raise its maxClients");
        if (loser != null) {
          endpoint.counters.add("connections.shed");
          loser.connection.close("another client needs its place");
        }
      }
      leaveHello(this);
      stage = Stage.ADMITTED;
      admitted.put(claim.from(), this);
    }

    @Override
    public void closed(String why) {
      endpoint.connections.remove(connection);
      leaveHello(this);
      clients.leave(this);
      outbox.limitTo(0);
      if (hello != null && admitted.remove(hello.from(), this)) {
        endpoint.counters.add("connections.lost");
      }
      // Anyone can cause this line, so it is not logged by default. The dialer warns.
      LOG.debug("{} ends a connection from {}: {}", endpoint.self, origin, why);
    }
  }

  private static void require(boolean condition, String refusal) {
    if (!condition) {
      throw new IllegalArgumentException(refusal);
    }
  }
}
