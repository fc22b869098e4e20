package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatNullPointerException;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class ProcedureTest {
  private final Procedure<String, String> echo =
      Procedure.of("echo", Codec.STRING, Codec.STRING, (tx, text) -> text);

  @Test
  void copiesKeepOtherSettingsAndLeaveTheOriginal() {
    Procedure<String, String> copy =
        echo.withTimeLimit(Duration.ofMillis(1))
            .withCost(Duration.ofHours(1))
            .withVersion(2)
            .withKeys((keys, text) -> {});
    assertThat(copy).hasToString("echo v2");
    assertThat(copy.timeLimit()).hasMillis(1);
    assertThat(copy.cost()).hasHours(1);
    assertThat(copy.body()).isSameAs(echo.body());
    assertThat(copy.keys()).isNotSameAs(echo.keys());
    assertThat(echo.version()).isEqualTo(1);
    assertThat(echo.cost()).isZero();
  }

  @Test
  void theDefaultTimeLimitFollowsTheCost() {
    assertThat(echo.timeLimit()).hasSeconds(10);
    assertThat(echo.withCost(Duration.ofSeconds(5)).timeLimit()).hasSeconds(20);
  }

  @Test
  void badSettingsAreRefusedByName() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> echo.withVersion(0))
        .withMessage("procedure echo: versions start at 1, not 0");
    assertThatIllegalArgumentException()
        .isThrownBy(() -> echo.withCost(Duration.ofNanos(-1)))
        .withMessageContainingAll("echo", "cost");
    for (Duration limit : List.of(Duration.ofNanos(999_999), Duration.ofHours(1).plusNanos(1))) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> echo.withTimeLimit(limit))
          .withMessageContainingAll("echo", "time limit", "1 ms to 1 hour");
    }
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Procedure.of("a b", Codec.STRING, Codec.STRING, echo.body()))
        .withMessageContaining("procedure name \"a b\"");
    assertThatNullPointerException()
        .isThrownBy(() -> Procedure.of("a", Codec.STRING, Codec.STRING, null))
        .withMessage("body");
  }
}
