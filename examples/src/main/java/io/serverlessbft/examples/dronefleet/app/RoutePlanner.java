package io.serverlessbft.examples.dronefleet.app;

import io.serverlessbft.examples.dronefleet.app.DroneFleet.Point;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** Finds the shortest round trip from the depot exactly, by the Held-Karp algorithm. */
final class RoutePlanner {
  private final int depot;
  private final int[][] distance;

  /** For each stop and set of stops left, as bits: the shortest way through them to the depot. */
  private final int[][] rest;

  RoutePlanner(List<Point> stops) {
    depot = stops.size();
    List<Point> places = Stream.concat(stops.stream(), Stream.of(new Point(0, 0))).toList();
    distance =
        places.stream()
            .map(from -> places.stream().mapToInt(to -> metres(from, to)).toArray())
            .toArray(int[][]::new);
    rest = new int[depot + 1][1 << depot];
    for (int left = 0; left < 1 << depot; left++) {
      for (int at = 0; at <= depot; at++) {
        rest[at][left] = left == 0 ? distance[at][depot] : through(at, bestNext(at, left), left);
      }
    }
  }

  // StrictMath gives the same bits on every machine, as zones that must agree need.
  private static int metres(Point from, Point to) {
    return (int) StrictMath.hypot((double) from.x() - to.x(), (double) from.y() - to.y());
  }

  private int through(int at, int next, int left) {
    return distance[at][next] + rest[next][left & ~(1 << next)];
  }

  private int bestNext(int at, int left) {
    int best = Integer.numberOfTrailingZeros(left);
    for (int others = left & (left - 1); others != 0; others &= others - 1) {
      int next = Integer.numberOfTrailingZeros(others);
      if (through(at, next, left) < through(at, best, left)) {
        best = next;
      }
    }
    return best;
  }

  int metres() {
    return rest[depot][(1 << depot) - 1];
  }

  /** Returns the indexes of the stops, in the order to fly. */
  List<Integer> order() {
    List<Integer> order = new ArrayList<>();
    for (int at = depot, left = (1 << depot) - 1; left != 0; left &= ~(1 << at)) {
      at = bestNext(at, left);
      order.add(at);
    }
    return order;
  }
}
