package io.serverlessbft.inmem;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import java.io.IOException;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArraySet;

/**
 * The cuts between the parties of an {@link InMemoryCluster}, whichever adapters join them. It is
 * thread-safe.
 */
final class Partitions {
  private final Set<Set<String>> sides = new CopyOnWriteArraySet<>();

  void cutOff(Set<String> side) {
    sides.add(side);
  }

  void heal() {
    sides.clear();
  }

  boolean joins(String one, String other) {
    for (Set<String> side : sides) {
      if (side.contains(one) != side.contains(other)) {
        return false;
      }
    }
    return true;
  }

  static IOException cut(String one, String other) {
    return new IOException("a partition separates " + one + " from " + other);
  }

  /** Returns a transport that obeys the cuts, and runs an action when an endpoint has closed. */
  Transport over(Transport transport, Runnable afterClose) {
    return (self, receiver) -> {
      Transport.Endpoint endpoint = transport.open(self, receiver);
      return new Transport.Endpoint() {
        @Override
        public void send(Address to, byte[] message) {
          if (joins(self.name(), to.name())) {
            endpoint.send(to, message);
          }
        }

        @Override
        public void onEpoch(byte[] description) {
          endpoint.onEpoch(description);
        }

        @Override
        public void close() {
          endpoint.close();
          afterClose.run();
        }
      };
    };
  }
}
