package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class ApplicationTest {
  private final Procedure<String, String> echo =
      Procedure.of("echo", Codec.STRING, Codec.STRING, (tx, text) -> text);

  @Test
  void twoVersionsMayBeDeployedTogether() {
    assertThat(Application.of(echo, echo.withVersion(2)).procedures())
        .map(Object::toString)
        .containsExactly("echo v1", "echo v2");
  }

  @Test
  void oneNameAndVersionTwiceIsRefused() {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Application.of(echo, echo.withCost(Duration.ofSeconds(1))))
        .withMessageContainingAll("echo", "version 1", "rename");
  }

  @Test
  void theListIsCopied() {
    List<Procedure<?, ?>> procedures = new ArrayList<>(List.of(echo));
    Application application = Application.of(procedures);
    procedures.clear();
    assertThat(application.procedures()).containsExactly(echo);
  }
}
