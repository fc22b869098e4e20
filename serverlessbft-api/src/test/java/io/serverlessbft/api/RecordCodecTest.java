package io.serverlessbft.api;

import static io.serverlessbft.api.Samples.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.serverlessbft.api.Samples.Box;
import io.serverlessbft.api.Samples.Everything;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;

class RecordCodecTest {
  record Chain(Chain next) {
    static final Codec<Chain> CODEC = Codec.ofRecord(Chain.class);
  }

  record Tree<T>(T value, List<? extends Tree<T>> children) {}

  record Nest<T>(Nest<List<T>> next) {}

  private static void refused(ThrowingCallable action, String... words) {
    assertThatIllegalArgumentException().isThrownBy(action).withMessageContainingAll(words);
  }

  /** Returns the version and first tag of a value's bytes, followed by other bytes. */
  private static <T> byte[] withPayload(Codec<T> codec, T value, String digits) {
    return hex(HexFormat.of().formatHex(codec.encode(value), 0, 4) + digits);
  }

  @Test
  void genericRecursiveRecordsRoundTrip() {
    record Forest(Tree<String> names, Tree<Long> sizes) {}
    Forest forest =
        new Forest(new Tree<>("a", List.of(new Tree<>("b", List.of()))), new Tree<>(1L, null));
    Codec<Forest> codec = Codec.ofRecord(Forest.class);
    assertThat(codec.decode(codec.encode(forest))).isEqualTo(forest);
  }

  @Test
  void depthIsBounded() {
    Chain chain = null;
    for (int i = 0; i < 256; i++) {
      chain = new Chain(chain);
    }
    Chain deepest = chain;
    byte[] bytes = Chain.CODEC.encode(deepest);
    assertThat(Chain.CODEC.encode(Chain.CODEC.decode(bytes))).isEqualTo(bytes);
    refused(() -> Chain.CODEC.encode(new Chain(deepest)), "Chain.next", "256 deep");
    byte[] endless = hex("01" + HexFormat.of().formatHex(bytes, 1, 5).repeat(100_000));
    refused(() -> Chain.CODEC.decode(endless), "256 deep");
  }

  @Test
  void unsupportedTypesAreRefusedByComponent() {
    record Inner(Map<String, Thread> owners) {}
    record Outer(List<Inner> inner) {}
    record Concrete(ArrayList<String> names) {}
    record Unknown(List<?> things) {}
    @SuppressWarnings("rawtypes")
    record Raw(List things) {}
    record Endless(Nest<String> nest) {}
    refused(() -> Codec.ofRecord(Outer.class), "Inner.owners", "java.lang.Thread");
    refused(() -> Codec.ofRecord(Concrete.class), "Concrete.names", "ArrayList");
    refused(() -> Codec.ofRecord(Unknown.class), "Unknown.things", "Object");
    refused(() -> Codec.ofRecord(Raw.class), "Raw.things", "raw type");
    refused(() -> Codec.ofRecord(Endless.class), "Nest.next", "expands");
    refused(() -> Codec.ofRecord(Box.class), "Box is generic");
    refused(() -> Codec.ofRecord(Record.class), "not a record");
  }

  @Test
  void collidingTagsAreRefused() {
    record Unlucky(int c3599, int c3856) {}
    refused(() -> Codec.ofRecord(Unlucky.class), "Unlucky.c3599", "Unlucky.c3856", "rename");
  }

  @Test
  void truncatedExtendedOrNewerBytesAreRefused() {
    Codec<Everything> codec = Codec.ofRecord(Everything.class);
    byte[] bytes = codec.encode(Samples.EVERYTHING);
    for (int length = 0; length < bytes.length; length++) {
      byte[] prefix = Arrays.copyOf(bytes, length);
      refused(() -> codec.decode(prefix), "Everything", "end too soon");
    }
    refused(() -> codec.decode(Arrays.copyOf(bytes, bytes.length + 1)), "more bytes follow");
    refused(() -> codec.decode(hex("0200")), "record format 2", "upgrade");
  }

  @Test
  void aRepeatedComponentIsRefused() {
    String component = HexFormat.of().formatHex(Chain.CODEC.encode(new Chain(null)), 1, 5);
    refused(() -> Chain.CODEC.decode(hex("01" + component + component + "00")), "twice");
  }

  @Test
  void hostileIntegersAreRefused() {
    record Big(BigInteger value) {}
    Codec<Big> codec = Codec.ofRecord(Big.class);
    for (String payload :
        List.of("ffffffff01", "0000000001", "80000000", "800000020001", "80000001ff")) {
      refused(
          () -> codec.decode(withPayload(codec, new Big(null), "02" + payload + "00")),
          "Big.value");
    }
  }

  @Test
  void decimalDigitsAreBounded() {
    record Price(BigDecimal value) {}
    Codec<Price> codec = Codec.ofRecord(Price.class);
    Price longest = new Price(new BigDecimal("9".repeat(10_000)));
    assertThat(codec.decode(codec.encode(longest))).isEqualTo(longest);
    refused(() -> codec.encode(new Price(longest.value().add(BigDecimal.ONE))), "10000 digits");
    byte[] bytes =
        withPayload(codec, longest, "0202 8000000000000000" + "39".repeat(10_001) + "0000");
    refused(() -> codec.decode(bytes), "Price.value", "10000 digits");
  }

  @Test
  void setsLoseNoElement() {
    record Blobs(Set<byte[]> blobs) {}
    refused(
        () -> Codec.ofRecord(Blobs.class).encode(new Blobs(Set.of(new byte[1], hex("00")))),
        "Blobs.blobs",
        "same content");
    record Colors(Set<Samples.Color> colors) {}
    Codec<Colors> codec = Codec.ofRecord(Colors.class);
    byte[] redTwice =
        withPayload(codec, new Colors(null), "02 02000052454400 02000152454400 00 00");
    refused(() -> codec.decode(redTwice), "repeated");
  }

  @Test
  void theConstructorValidatesStoredValues() {
    record Positive(int value) {
      Positive {
        if (value <= 0) {
          throw new IllegalStateException("not positive");
        }
      }
    }
    Codec<Positive> codec = Codec.ofRecord(Positive.class);
    assertThat(codec.decode(codec.encode(new Positive(1))).value()).isEqualTo(1);
    refused(() -> codec.decode(hex("0100")), "Positive", "not positive");
  }
}
