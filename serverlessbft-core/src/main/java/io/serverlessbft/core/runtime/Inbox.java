package io.serverlessbft.core.runtime;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.auth.Mailroom;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.PriorityQueue;
import org.jspecify.annotations.Nullable;

/**
 * Messages that wait for a role, in one lane for each party (S6). Lanes take turns by bytes, and
 * all clients together get as many turns as all members. When it is full the longest lanes lose
 * their newest messages, so a flood costs only its sender. It is thread-safe.
 */
final class Inbox {
  static final int MAX_MESSAGES = 32_768;

  /** Room for the largest message, and for others beside it. */
  static final int MAX_BYTES = 24 << 20;

  /**
   * What a message is charged beyond its bytes. It makes the bound on bytes a bound on messages
   * too.
   */
  private static final int OVERHEAD_BYTES = MAX_BYTES / MAX_MESSAGES;

  private static final int BYTES_PER_TURN = 16 << 10;

  /** One message. */
  static final class Letter {
    final Address link;
    final byte[] frame;

    private Letter(Address link, byte[] frame) {
      this.link = link;
      this.frame = frame;
    }

    private long weight() {
      return (long) frame.length + OVERHEAD_BYTES;
    }
  }

  private static final class Lane {
    final Address party;
    final Deque<Letter> letters = new ArrayDeque<>(2);
    long weight;
    long debt;

    Lane(Address party) {
      this.party = party;
    }
  }

  private final Map<Address, Lane> lanes = new HashMap<>();
  private final Deque<Lane> members = new ArrayDeque<>();
  private final Deque<Lane> clients = new ArrayDeque<>();
  private long weight;
  private boolean clientsTurn;
  private boolean closed;

  /** Adds a message, and returns how many were dropped to stay within the bounds. */
  synchronized int add(Address link, byte[] frame) {
    if (closed) {
      return 0;
    }
    if (frame.length > Transport.MAX_MESSAGE_BYTES) {
      return 1;
    }
    Address party = Mailroom.partyOf(link);
    Lane lane = lanes.get(party);
    if (lane == null) {
      lane = new Lane(party);
      lanes.put(party, lane);
      (party.kind() == Address.Kind.CLIENT ? clients : members).add(lane);
    }
    Letter letter = new Letter(link, frame);
    lane.letters.add(letter);
    lane.weight += letter.weight();
    weight += letter.weight();
    return weight > MAX_BYTES ? shed() : 0;
  }

  /** Frees an eighth at once, so that a flood does not pay for a search with every message. */
  private int shed() {
    PriorityQueue<Lane> longestFirst =
        new PriorityQueue<>(Comparator.comparingLong(lane -> -lane.weight));
    longestFirst.addAll(lanes.values());
    int dropped = 0;
    for (; weight > MAX_BYTES - MAX_BYTES / 8; dropped++) {
      Lane longest = longestFirst.remove();
      release(longest, longest.letters.removeLast());
      longestFirst.add(longest);
    }
    members.removeIf(lane -> lane.letters.isEmpty());
    clients.removeIf(lane -> lane.letters.isEmpty());
    return dropped;
  }

  private void release(Lane lane, Letter letter) {
    lane.weight -= letter.weight();
    weight -= letter.weight();
    if (lane.letters.isEmpty()) {
      lanes.remove(lane.party);
    }
  }

  synchronized boolean hasAny(boolean fromClientsToo) {
    return !members.isEmpty() || (fromClientsToo && !clients.isEmpty());
  }

  /** Takes the message whose turn it is, or returns null. */
  synchronized @Nullable Letter poll(boolean fromClientsToo) {
    while (hasAny(fromClientsToo)) {
      clientsTurn = fromClientsToo && !clients.isEmpty() && (members.isEmpty() || !clientsTurn);
      Deque<Lane> turns = clientsTurn ? clients : members;
      Lane lane = turns.remove();
      lane.debt = Math.max(0, lane.debt - BYTES_PER_TURN);
      if (lane.debt > 0) {
        turns.add(lane);
        continue;
      }
      Letter letter = lane.letters.remove();
      lane.debt = letter.weight();
      release(lane, letter);
      if (!lane.letters.isEmpty()) {
        turns.add(lane);
      }
      return letter;
    }
    return null;
  }

  /** Drops all that waits, and all that comes later. */
  synchronized void close() {
    closed = true;
    lanes.clear();
    members.clear();
    clients.clear();
  }
}
