package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatNullPointerException;

import java.util.List;
import org.junit.jupiter.api.Test;

class TableTest {
  @Test
  void validNamesAreKept() {
    for (String name : List.of("a", "_", "0.b:c/d-E", "x".repeat(128))) {
      Table<String, Long> table = Table.of(name, Codec.STRING, Codec.LONG);
      assertThat(table.name()).isEqualTo(name);
      assertThat(table.keyCodec()).isSameAs(Codec.STRING);
      assertThat(table.valueCodec()).isSameAs(Codec.LONG);
    }
  }

  @Test
  void invalidNamesAreRefused() {
    for (String name : List.of("", "-a", "a b", "é", "a\n", "x".repeat(129))) {
      assertThatIllegalArgumentException()
          .isThrownBy(() -> Table.of(name, Codec.STRING, Codec.LONG))
          .withMessageContainingAll("table name", "1 to 128");
    }
  }

  @Test
  void nullIsRefusedByName() {
    assertThatNullPointerException()
        .isThrownBy(() -> Table.of(null, Codec.STRING, Codec.LONG))
        .withMessage("table name");
    assertThatNullPointerException()
        .isThrownBy(() -> Table.of("a", null, Codec.LONG))
        .withMessage("keyCodec");
    assertThatNullPointerException()
        .isThrownBy(() -> Table.of("a", Codec.STRING, null))
        .withMessage("valueCodec");
  }
}
