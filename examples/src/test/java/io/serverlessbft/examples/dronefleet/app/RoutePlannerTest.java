package io.serverlessbft.examples.dronefleet.app;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.examples.dronefleet.app.DroneFleet.Point;
import java.util.List;
import org.junit.jupiter.api.Test;

class RoutePlannerTest {
  @Test
  void itFliesAroundARectangleAndNotAcrossIt() {
    RoutePlanner planner =
        new RoutePlanner(
            List.of(
                new Point(300, 400), new Point(0, 400), new Point(300, 0), new Point(100, 400)));
    assertThat(planner.metres()).isEqualTo(1400);
    assertThat(planner.order()).containsExactly(1, 3, 0, 2);
  }

  @Test
  void anEmptyLoadStaysAtTheDepot() {
    RoutePlanner planner = new RoutePlanner(List.of());
    assertThat(planner.metres()).isZero();
    assertThat(planner.order()).isEmpty();
  }
}
