package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class CallOptionsTest {
  @Test
  void copiesKeepOtherSettingsAndLeaveTheDefault() {
    CallOptions options =
        CallOptions.DEFAULT
            .withoutRetries()
            .withIdempotencyKey("k".repeat(256))
            .withDeadline(Duration.ofSeconds(3));
    assertThat(options.deadline()).contains(Duration.ofSeconds(3));
    assertThat(options.idempotencyKey()).contains("k".repeat(256));
    assertThat(options.retriesConflicts()).isFalse();
    assertThat(CallOptions.DEFAULT.deadline()).isEmpty();
    assertThat(CallOptions.DEFAULT.idempotencyKey()).isEmpty();
    assertThat(CallOptions.DEFAULT.retriesConflicts()).isTrue();
  }

  @Test
  void badSettingsAreRefused() {
    for (Duration deadline : List.of(Duration.ZERO, Duration.ofNanos(-1))) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> CallOptions.DEFAULT.withDeadline(deadline))
          .withMessageContaining("deadline must be positive");
    }
    for (String key : List.of("", "k".repeat(257))) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> CallOptions.DEFAULT.withIdempotencyKey(key))
          .withMessageContaining("1 to 256 characters, not " + key.length());
    }
  }

  @Test
  void optionsCompareByValue() {
    CallOptions keyed = CallOptions.DEFAULT.withIdempotencyKey("a");
    assertThat(CallOptions.DEFAULT.withIdempotencyKey("a"))
        .isEqualTo(keyed)
        .hasSameHashCodeAs(keyed)
        .isNotIn(
            CallOptions.DEFAULT, keyed.withoutRetries(), keyed.withDeadline(Duration.ofSeconds(1)));
  }
}
