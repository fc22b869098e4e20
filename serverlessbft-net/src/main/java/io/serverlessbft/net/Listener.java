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
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Admits those who dial a node or the verifier, and keeps the routes back to clients. */
final class Listener {
  static final int MAX_STRANGERS = 256;
  static final int MAX_CLIENT_MESSAGE_BYTES = 3 << 20;
  private static final Logger LOG = LoggerFactory.getLogger(TcpTransport.class);
  private static final int STRANGER_GRACE_TICKS = 10;

  private final TcpEndpoint endpoint;
  private final Seats<Caller> strangers = new Seats<>(MAX_STRANGERS);
  private final Seats<Caller> clients;
  private final Map<Address, Caller> admitted = new ConcurrentHashMap<>();

  Listener(TcpEndpoint endpoint, int maxClients) {
    this.endpoint = endpoint;
    this.clients = new Seats<>(maxClients);
  }

  void accept(SocketChannel channel) {
    if (endpoint.isClosed()) {
      Sockets.abort(channel);
      return;
    }
    Caller caller = new Caller(channel);
    Caller loser =
        strangers.admit(
            caller, caller.origin, seated -> seated.connection.ageTicks() > STRANGER_GRACE_TICKS);
    if (!caller.equals(loser)) {
      endpoint.connections.add(caller.connection);
      caller.connection.start();
    }
    if (loser != null) {
      endpoint.counters.add("connections.shed");
      loser.connection.close("too many connections are in their hello");
    }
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
          new Connection(channel, endpoint.tls.listener(endpoint.threads, true), this);
      connection = made;
      outbox =
          endpoint.buffers.newOutbox(
              () -> endpoint.threads.execute(made.writer()::drain),
              () -> endpoint.threads.execute(() -> made.close("it reads too slowly")));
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
      strangers.leave(this);
      stage = Stage.ADMITTED;
      admitted.put(claim.from(), this);
    }

    @Override
    public void closed(String why) {
      endpoint.connections.remove(connection);
      strangers.leave(this);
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
