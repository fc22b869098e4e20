package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNullPointerException;

import org.junit.jupiter.api.Test;

class SpawnTest {
  @Test
  void thePayloadCannotBeChanged() {
    byte[] payload = {1};
    Spawn spawn = Spawn.of("east", "", 7, payload);
    payload[0] = 2;
    spawn.payload()[0] = 3;
    assertThat(spawn.payload()).containsExactly(1);
    assertThat(spawn).hasToString("spawn of slot 7 in zone east");
  }

  @Test
  void nullIsRefusedByName() {
    assertThatNullPointerException()
        .isThrownBy(() -> Spawn.of(null, "", 1, new byte[0]))
        .withMessage("zone");
    assertThatNullPointerException()
        .isThrownBy(() -> Spawn.of("east", null, 1, new byte[0]))
        .withMessage("endpoint");
  }
}
