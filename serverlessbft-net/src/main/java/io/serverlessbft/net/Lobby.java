package io.serverlessbft.net;

import io.netty.channel.socket.SocketChannel;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;

/**
 * Caps and paces the callers that are in their hello. The others wait unread. Turning them away
 * would cost more: when a fleet dials a new primary, every attempt repeats the first step of TLS.
 */
@SuppressWarnings("FutureReturnValueIgnored")
final class Lobby {
  static final int MAX_STRANGERS = 256;
  private static final int STRANGER_GRACE_TICKS = 10;

  /** Handshakes start a few to a round of the event loop, which also serves admitted clients. */
  private static final int SEATED_PER_TURN = 2;

  private static final long TURN_MILLIS = 2;

  private record Waiter(SocketChannel channel, long arrivedAtTick) {}

  private final Lane lane;
  private final Counters counters;
  private final Function<SocketChannel, Connection> connectionOf;
  private final Seats<Connection> strangers = new Seats<>(MAX_STRANGERS);
  private final Seats<Waiter> waiters;
  private int seatedThisTurn;
  private long ticks;

  Lobby(
      Lane lane,
      int maxWaiting,
      Counters counters,
      Function<SocketChannel, Connection> connectionOf) {
    this.lane = lane;
    this.waiters = new Seats<>(maxWaiting);
    this.counters = counters;
    this.connectionOf = connectionOf;
  }

  void arrive(SocketChannel channel) {
    boolean isDue = seatedThisTurn < SEATED_PER_TURN && waiters.oldest() == null;
    // The pace is given up where it would keep somebody out.
    if ((isDue || strangers.isFull() || waiters.isFull()) && hasSeatFor(channel)) {
      seat(channel);
      return;
    }
    counters.add("connections.queued");
    channel.config().setAutoRead(false);
    Waiter loser = waiters.admit(new Waiter(channel, ticks), Sockets.origin(channel), any -> false);
    if (loser != null) {
      shed(loser);
    }
  }

  /** Frees the seat of a connection whose hello has ended. */
  void leave(Connection connection) {
    strangers.leave(connection);
    if (waiters.oldest() != null) {
      // Later, since seating one caller may end another.
      lane.threads.execute(this::seatWaiting);
    }
  }

  /** Closes the sockets whose dialers have given up by now. */
  void tick() {
    ticks++;
    waiters.all().stream()
        .filter(waiter -> ticks - waiter.arrivedAtTick() > Connection.HELLO_TICKS)
        .forEach(this::shed);
    seatWaiting();
  }

  void close() {
    waiters.all().forEach(this::shed);
  }

  private static boolean isDawdling(Connection stranger) {
    return stranger.ageTicks() > STRANGER_GRACE_TICKS;
  }

  private boolean hasSeatFor(SocketChannel channel) {
    return strangers.hasSeatFor(Sockets.origin(channel), Lobby::isDawdling);
  }

  private void seat(SocketChannel channel) {
    if (seatedThisTurn++ == 0) {
      lane.threads.loop().schedule(this::nextTurn, TURN_MILLIS, TimeUnit.MILLISECONDS);
    }
    counters.add("connections.accepted");
    Connection stranger = connectionOf.apply(channel);
    Connection loser = strangers.admit(stranger, Sockets.origin(channel), Lobby::isDawdling);
    lane.connections.add(stranger);
    stranger.start();
    if (loser != null) {
      counters.add("connections.shed");
      loser.close("too many connections are in their hello");
    }
  }

  private void nextTurn() {
    seatedThisTurn = 0;
    seatWaiting();
  }

  private void seatWaiting() {
    for (Waiter next = waiters.oldest();
        next != null && seatedThisTurn < SEATED_PER_TURN && hasSeatFor(next.channel());
        next = waiters.oldest()) {
      waiters.leave(next);
      if (next.channel().isOpen()) {
        seat(next.channel());
        next.channel().config().setAutoRead(true);
      }
    }
  }

  private void shed(Waiter waiter) {
    waiters.leave(waiter);
    counters.add("connections.shed");
    Sockets.abort(waiter.channel());
  }
}
