package io.serverlessbft.api;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;

/** Types and values that the codec tests share. */
final class Samples {
  enum Color {
    RED,
    GREEN {},
    BLUE
  }

  record Box<T>(T value) {}

  @SuppressWarnings("ArrayRecordComponent")
  record Everything(
      boolean z,
      byte b,
      short s,
      char c,
      int i,
      long l,
      float f,
      double d,
      Integer box,
      String text,
      byte[] bytes,
      UUID id,
      Instant instant,
      Duration duration,
      LocalDate date,
      LocalTime time,
      LocalDateTime dateTime,
      BigInteger integer,
      List<BigDecimal> decimals,
      Color color,
      Optional<Long> optional,
      Set<String> set,
      Map<String, Boolean> map,
      Box<String> box2) {}

  static final Everything EVERYTHING =
      new Everything(
          true,
          (byte) -1,
          (short) 2,
          'A',
          -3,
          4,
          1.5f,
          -1.5,
          null,
          "a\0\1é",
          hex("000102030405060708"),
          new UUID(1, 2),
          Instant.ofEpochSecond(5, 6),
          Duration.ofMillis(-1),
          LocalDate.of(1970, 1, 2),
          LocalTime.of(0, 0, 1),
          LocalDateTime.of(1970, 1, 2, 0, 0, 1),
          BigInteger.valueOf(-129),
          List.of(new BigDecimal("1.50"), new BigDecimal("-12"), new BigDecimal("0.0")),
          Color.GREEN,
          Optional.of(7L),
          Set.of("b", "a"),
          Map.of("b", false, "a", true),
          new Box<>("x"));

  private Samples() {}

  static byte[] hex(String digits) {
    return HexFormat.of().parseHex(digits.replace(" ", ""));
  }
}
