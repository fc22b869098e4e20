package io.serverlessbft.net;

import io.serverlessbft.api.spi.Address;
import java.security.PublicKey;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The connections that members have dialed. They leave the listener's lane after their hello, so
 * that no crowd of clients or handshakes holds up a vote.
 */
final class MemberCallers {
  private static final Logger LOG = LoggerFactory.getLogger(TcpTransport.class);

  private final TcpEndpoint endpoint;
  private final Lane lane;
  private final Map<Address, Caller> callers = new HashMap<>();

  MemberCallers(TcpEndpoint endpoint) {
    this.endpoint = endpoint;
    this.lane = endpoint.members;
  }

  /** Takes over a connection whose hello has been checked. Called on its lane, unlike the rest. */
  void adopt(Connection connection, Lane from, Hello hello, PublicKey key) {
    Caller caller = new Caller(connection, hello.from(), key);
    connection.move(from, lane, caller, () -> admit(caller, hello));
  }

  private void admit(Caller caller, Hello hello) {
    if (endpoint.isClosed() || !caller.isPinned()) {
      caller.connection.close("it was shut out during its hello");
      return;
    }
    Caller earlier = callers.get(caller.member);
    if (earlier != null) {
      earlier.connection.close("it connected again");
    }
    callers.put(caller.member, caller);
    endpoint.welcome(caller.connection, hello);
    endpoint.heardFrom(caller.member);
  }

  /** Cuts off the members that the descriptions no longer list with the key they showed. */
  void review() {
    for (Caller caller : List.copyOf(callers.values())) {
      if (!caller.isPinned()) {
        caller.connection.close("a new epoch removed it or changed its key");
      }
    }
  }

  private final class Caller implements Connection.Side {
    private final Connection connection;
    private final Address member;
    private final PublicKey key;

    Caller(Connection connection, Address member, PublicKey key) {
      this.connection = connection;
      this.member = member;
      this.key = key;
    }

    boolean isPinned() {
      return endpoint.directory.pins(member, key);
    }

    @Override
    public void secured(PublicKey peerKey) {
      connection.close("it began a second handshake");
    }

    @Override
    public int maxBytes(FrameType type) {
      return type == FrameType.MESSAGE || type == FrameType.PING ? type.maxBytes : -1;
    }

    @Override
    public ReceiveBudget budget() {
      return lane.fromAdmitted;
    }

    @Override
    public void frame(FrameType type, byte[] body) {
      endpoint.deliver(member, body);
    }

    @Override
    public void closed(String why) {
      lane.connections.remove(connection);
      if (callers.remove(member, this)) {
        endpoint.counters.add("connections.lost");
      }
      LOG.debug("{} ends a connection from {}: {}", endpoint.self, member, why);
    }
  }
}
