package io.serverlessbft.aws;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SpawnEventTest {
  @Test
  void theFormatIsFixed() {
    byte[] json = "{\"serverlessbft\":1,\"zone\":\"east\",\"spawn\":\"+/8A\"}".getBytes(UTF_8);
    byte[] payload = {(byte) 0xfb, (byte) 0xff, 0};
    assertThat(new SpawnEvent("east", payload).toJson()).isEqualTo(json);
    assertThat(SpawnEvent.fromJson(json).payload()).isEqualTo(payload);
    assertThat(SpawnEvent.fromJson(json).zone()).isEqualTo("east");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "null",
        "[]",
        "{",
        "{}",
        "\"text\"",
        "{\"serverlessbft\":\"1\",\"zone\":\"a\",\"spawn\":\"\"}",
        "{\"serverlessbft\":1,\"zone\":\"a\",\"spawn\":7}",
        "{\"serverlessbft\":1,\"zone\":\"a\",\"spawn\":\"!\"}",
        "{\"serverlessbft\":1,\"zone\":\"a\\nb\",\"spawn\":\"\"}"
      })
  void anotherEventIsRefused(String json) {
    assertThatThrownBy(() -> SpawnEvent.fromJson(json.getBytes(UTF_8)))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("the event is no spawn");
  }

  @Test
  void deepNestingIsRefused() {
    assertThatThrownBy(() -> SpawnEvent.fromJson("[".repeat(1_000_000).getBytes(UTF_8)))
        .isInstanceOf(IllegalArgumentException.class);
  }

  @Test
  void aNewerVersionIsRefusedByName() {
    assertThatThrownBy(() -> SpawnEvent.fromJson("{\"serverlessbft\":2}".getBytes(UTF_8)))
        .hasMessageContainingAll("version 2", "reads version 1");
  }
}
