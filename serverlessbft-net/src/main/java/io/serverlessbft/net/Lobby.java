package io.serverlessbft.net;

import io.netty.channel.socket.SocketChannel;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Sockets that wait unread for their turn at the hello. Turning them away would cost more: when a
 * fleet dials a new primary, every attempt repeats the first step of TLS.
 */
final class Lobby {
  private final Seats<SocketChannel> seats;
  private final Map<SocketChannel, Long> arrivedAtTick = new LinkedHashMap<>();
  private final Counters counters;
  private long ticks;

  Lobby(int capacity, Counters counters) {
    this.seats = new Seats<>(capacity);
    this.counters = counters;
  }

  void add(SocketChannel channel) {
    channel.config().setAutoRead(false);
    arrivedAtTick.put(channel, ticks);
    SocketChannel loser = seats.admit(channel, Sockets.origin(channel), seated -> false);
    if (loser != null) {
      shed(loser);
    }
  }

  boolean isFull() {
    return seats.isFull();
  }

  @Nullable SocketChannel first() {
    return arrivedAtTick.isEmpty() ? null : arrivedAtTick.keySet().iterator().next();
  }

  void remove(SocketChannel channel) {
    arrivedAtTick.remove(channel);
    seats.leave(channel);
  }

  /** Closes the sockets whose dialers have given up by now. */
  void tick() {
    ticks++;
    List<SocketChannel> overdue =
        arrivedAtTick.entrySet().stream()
            .filter(entry -> ticks - entry.getValue() > Connection.HELLO_TICKS)
            .map(Map.Entry::getKey)
            .toList();
    overdue.forEach(this::shed);
  }

  void close() {
    seats.all().forEach(this::shed);
  }

  private void shed(SocketChannel channel) {
    remove(channel);
    counters.add("connections.shed");
    Sockets.abort(channel);
  }
}
