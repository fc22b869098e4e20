package io.serverlessbft.api.spi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNullPointerException;

import java.util.List;
import org.junit.jupiter.api.Test;

class AddressTest {
  @Test
  void kindNameAndSessionAllCount() {
    assertThat(Address.client("a", 1))
        .isEqualTo(Address.client("a", 1))
        .hasSameHashCodeAs(Address.client("a", 1));
    assertThat(
            List.of(
                Address.VERIFIER,
                Address.node("verifier"),
                Address.node("a"),
                Address.zone("a"),
                Address.client("a", 0),
                Address.client("a", 1)))
        .doesNotHaveDuplicates();
  }

  @Test
  void onlyAClientShowsItsSession() {
    assertThat(Address.client("a", 255)).hasToString("a/ff");
    assertThat(Address.node("a")).hasToString("a");
  }

  @Test
  void nullIsRefusedByName() {
    assertThatNullPointerException().isThrownBy(() -> Address.node(null)).withMessage("name");
  }
}
