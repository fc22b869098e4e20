package io.serverlessbft.api;

import static java.util.Comparator.comparing;
import static java.util.Comparator.naturalOrder;
import static java.util.Comparator.nullsFirst;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Samples.Box;
import io.serverlessbft.api.Samples.Color;
import io.serverlessbft.api.Samples.Everything;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.function.BiFunction;
import java.util.function.Function;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.Size;

/** Every codec round-trips, has one encoding for a value, and sorts as its values do. */
class CodecPropertiesTest {
  private static final String SEED = "20261221";

  record Key<T>(T first, int second) {}

  record Keys(
      Key<Boolean> z,
      Key<Byte> b,
      Key<Short> s,
      Key<Character> c,
      Key<Integer> i,
      Key<Long> l,
      Key<Float> f,
      Key<Double> d,
      Key<String> text,
      Key<byte[]> bytes,
      Key<UUID> id,
      Key<Instant> instant,
      Key<Duration> duration,
      Key<LocalDate> date,
      Key<LocalTime> time,
      Key<LocalDateTime> dateTime,
      Key<BigInteger> integer,
      Key<BigDecimal> decimal,
      Key<Color> color,
      Key<List<String>> list,
      Key<Optional<String>> optional,
      Key<Box<String>> nested,
      Key<Set<String>> set,
      Key<Map<String, Long>> map) {}

  record Unordered(Set<String> set, Map<String, Integer> map) {}

  /** Two values, and how they must compare. */
  record Pair<T>(Codec<T> codec, Comparator<T> order, T a, T b) {
    void check() {
      byte[] bytes = codec.encode(a);
      assertThat(order.compare(codec.decode(bytes), a)).as("round trip").isZero();
      assertThat(codec.encode(codec.decode(bytes))).isEqualTo(bytes);
      assertThat(Integer.signum(Arrays.compareUnsigned(bytes, codec.encode(b))))
          .isEqualTo(Integer.signum(order.compare(a, b)));
    }
  }

  private static final Arbitrary<Boolean> BOOLEANS = Arbitraries.of(false, true);
  private static final Arbitrary<Long> LONGS = Arbitraries.longs();
  private static final Arbitrary<Integer> NANOS = Arbitraries.integers().between(0, 999_999_999);
  private static final Arbitrary<UUID> UUIDS = Combinators.combine(LONGS, LONGS).as(UUID::new);
  private static final Arbitrary<Double> DOUBLES =
      Arbitraries.oneOf(
          LONGS.map(Double::longBitsToDouble),
          Arbitraries.of(
              0.0, -0.0, Double.NaN, Double.NEGATIVE_INFINITY, Double.POSITIVE_INFINITY));

  // Small alphabets make shared prefixes, where mistakes of framing show.
  private static final Arbitrary<String> STRINGS =
      Arbitraries.oneOf(
              Arbitraries.of(0, 1, 2).list().ofMaxSize(3),
              Arbitraries.of(0, 1, 0x3F, 0x7F, 0x80, 0x7FF, 0x800, 0xD800, 0xDC00, 0xE000, 0xFFFF)
                  .list()
                  .ofMaxSize(4),
              Arbitraries.integers().between(0, 0xFFFF).list().ofMaxSize(50))
          .map(units -> new String(units.stream().mapToInt(u -> u).toArray(), 0, units.size()));
  private static final Arbitrary<byte[]> BYTES =
      Arbitraries.oneOf(
          Arbitraries.integers().between(0, 18).map(byte[]::new),
          Arbitraries.bytes().array(byte[].class).ofMaxSize(18));

  private static <T> Arbitrary<Pair<?>> pairs(
      Codec<T> codec, Arbitrary<T> values, Comparator<T> order) {
    return Combinators.combine(values, values).as((a, b) -> new Pair<>(codec, order, a, b));
  }

  @Provide
  Arbitrary<Pair<?>> scalars() {
    return Arbitraries.oneOf(
        List.of(
            pairs(Codec.STRING, STRINGS, naturalOrder()),
            pairs(Codec.LONG, LONGS, naturalOrder()),
            pairs(Codec.INT, Arbitraries.integers(), naturalOrder()),
            pairs(Codec.BOOLEAN, BOOLEANS, naturalOrder()),
            pairs(Codec.DOUBLE, DOUBLES, naturalOrder()),
            pairs(Codec.UUID, UUIDS, naturalOrder()),
            pairs(Codec.BYTES, BYTES, Arrays::compareUnsigned)));
  }

  @Property(seed = SEED, tries = 5000)
  void scalarsRoundTripAndSort(@ForAll("scalars") Pair<?> pair) {
    pair.check();
  }

  private static <T extends Comparable<? super T>> Arbitrary<Pair<?>> keys(
      String name, Arbitrary<T> values) {
    return keys(name, values, Comparator.<T>naturalOrder());
  }

  /** Pairs of keys, each encoded as the one component of {@link Keys} that is not null. */
  @SuppressWarnings("unchecked")
  private static <T> Arbitrary<Pair<?>> keys(
      String name, Arbitrary<T> values, Comparator<T> order) {
    RecordAccess access = new RecordAccess(Keys.class);
    List<String> names =
        Arrays.stream(Keys.class.getRecordComponents()).map(c -> c.getName()).toList();
    Codec<Keys> whole = Codec.ofRecord(Keys.class);
    Codec<Key<T>> codec =
        Codec.of(
            key -> {
              Object[] components = new Object[names.size()];
              components[names.indexOf(name)] = key;
              return whole.encode((Keys) access.construct(components));
            },
            bytes -> (Key<T>) access.get(whole.decode(bytes), names.indexOf(name)));
    Arbitrary<Key<T>> keys =
        Combinators.combine(values.injectNull(0.05), Arbitraries.integers()).as(Key::new);
    Function<Key<T>, T> first = Key::first;
    return pairs(codec, keys, comparing(first, nullsFirst(order)).thenComparingInt(Key::second));
  }

  private static <T> Comparator<List<T>> lexicographic(Comparator<T> order) {
    return (a, b) -> {
      for (int i = 0; i < Math.min(a.size(), b.size()); i++) {
        int result = order.compare(a.get(i), b.get(i));
        if (result != 0) {
          return result;
        }
      }
      return Integer.compare(a.size(), b.size());
    };
  }

  private static <T> Arbitrary<T> secondsAndNanos(
      long min, long max, BiFunction<Long, Integer, T> make) {
    return Combinators.combine(Arbitraries.longs().between(min, max), NANOS).as(make::apply);
  }

  @Provide
  Arbitrary<Pair<?>> components() {
    Arbitrary<LocalDate> dates =
        Arbitraries.longs()
            .between(LocalDate.MIN.toEpochDay(), LocalDate.MAX.toEpochDay())
            .map(LocalDate::ofEpochDay);
    Arbitrary<LocalTime> times =
        Arbitraries.longs().between(0, LocalTime.MAX.toNanoOfDay()).map(LocalTime::ofNanoOfDay);
    Arbitrary<BigInteger> integers =
        Arbitraries.oneOf(
            Arbitraries.of(0, 1, 10, 100, 101, 127, 128, -1, -10, -100, -101, -128, -129)
                .map(BigInteger::valueOf),
            BYTES.filter(b -> b.length > 0).map(BigInteger::new));
    Arbitrary<Integer> scales = Arbitraries.of(-1, 0, 1, 2, 3, -2_000_000_000, Integer.MAX_VALUE);
    Comparator<String> text = nullsFirst(naturalOrder());
    Comparator<Map.Entry<String, Long>> entries =
        Map.Entry.<String, Long>comparingByKey().thenComparing(Map.Entry.comparingByValue());
    return Arbitraries.oneOf(
        List.of(
            keys("z", BOOLEANS),
            keys("b", Arbitraries.bytes()),
            keys("s", Arbitraries.shorts()),
            CodecPropertiesTest.<Character>keys(
                "c", Arbitraries.shorts().map(s -> (char) s.shortValue())),
            keys("i", Arbitraries.integers()),
            keys("l", LONGS),
            keys("f", Arbitraries.integers().map(Float::intBitsToFloat)),
            keys("d", DOUBLES),
            keys("text", STRINGS),
            keys("bytes", BYTES, Arrays::compareUnsigned),
            keys("id", UUIDS),
            CodecPropertiesTest.<Instant>keys(
                "instant",
                secondsAndNanos(
                    Instant.MIN.getEpochSecond(),
                    Instant.MAX.getEpochSecond(),
                    (s, n) -> Instant.ofEpochSecond(s, n))),
            CodecPropertiesTest.<Duration>keys(
                "duration",
                secondsAndNanos(
                    Long.MIN_VALUE, Long.MAX_VALUE, (s, n) -> Duration.ofSeconds(s, n))),
            keys("date", dates),
            keys("time", times),
            CodecPropertiesTest.<LocalDateTime>keys(
                "dateTime", Combinators.combine(dates, times).as((d, t) -> LocalDateTime.of(d, t))),
            keys("integer", integers),
            keys(
                "decimal",
                Combinators.combine(integers, scales).as((u, s) -> new BigDecimal(u, s)),
                Comparator.<BigDecimal>naturalOrder()
                    .thenComparingLong(d -> d.signum() < 0 ? -(long) d.scale() : d.scale())),
            keys("color", Arbitraries.of(Color.class)),
            keys("list", STRINGS.injectNull(0.1).list().ofMaxSize(3), lexicographic(text)),
            keys("optional", STRINGS.optional(), comparing(o -> o.orElse(null), text)),
            keys("nested", STRINGS.map(s -> new Box<>(s)), comparing(Box::value, text)),
            keys(
                "set",
                STRINGS.set().ofMaxSize(3),
                comparing(s -> s.stream().sorted().toList(), lexicographic(text))),
            keys(
                "map",
                Arbitraries.maps(STRINGS, LONGS).ofMaxSize(3),
                comparing(
                    m -> m.entrySet().stream().sorted(entries).toList(), lexicographic(entries)))));
  }

  @Property(seed = SEED, tries = 15_000)
  void recordsRoundTripAndSortComponentByComponent(@ForAll("components") Pair<?> pair) {
    pair.check();
  }

  @Property(seed = SEED, tries = 200)
  void iterationOrderChangesNothing(
      @ForAll @Size(max = 8) Set<String> keys, @ForAll Random random) {
    Codec<Unordered> codec = Codec.ofRecord(Unordered.class);
    List<String> sorted = keys.stream().sorted().toList();
    List<String> shuffled = new ArrayList<>(keys);
    Collections.shuffle(shuffled, random);
    byte[] bytes = codec.encode(inOrder(shuffled));
    assertThat(bytes).isEqualTo(codec.encode(inOrder(sorted)));
    assertThat(List.copyOf(codec.decode(bytes).set())).isEqualTo(sorted);
    assertThat(List.copyOf(codec.decode(bytes).map().keySet())).isEqualTo(sorted);
  }

  private static Unordered inOrder(List<String> keys) {
    Map<String, Integer> map = new LinkedHashMap<>();
    keys.forEach(key -> map.put(key, key.length()));
    return new Unordered(new LinkedHashSet<>(keys), map);
  }

  @Property(seed = SEED, tries = 2000)
  void anyBytesAreRefusedOrAreTheOneEncoding(@ForAll @Size(max = 8) byte[] bytes) {
    for (Codec<?> codec :
        List.of(Codec.STRING, Codec.LONG, Codec.INT, Codec.BOOLEAN, Codec.DOUBLE, Codec.UUID)) {
      reencode(codec, bytes).ifPresent(again -> assertThat(again).isEqualTo(bytes));
    }
  }

  @Property(seed = SEED, tries = 10_000)
  void aDamagedRecordIsRefusedOrIsTheOneEncoding(@ForAll Random random) {
    Codec<Everything> codec = Codec.ofRecord(Everything.class);
    byte[] bytes = codec.encode(Samples.EVERYTHING);
    // An enum's stored position is ignored by design.
    int position = new String(bytes, StandardCharsets.ISO_8859_1).indexOf("GREEN") - 2;
    int at = random.nextInt(bytes.length);
    if (at != position && at != position + 1) {
      bytes[at] = (byte) random.nextInt(random.nextBoolean() ? 4 : 256);
    }
    reencode(codec, bytes).ifPresent(again -> assertThat(again).isEqualTo(bytes));
  }

  private static <T> Optional<byte[]> reencode(Codec<T> codec, byte[] bytes) {
    T value;
    try {
      value = codec.decode(bytes);
    } catch (IllegalArgumentException refused) {
      return Optional.empty();
    }
    return Optional.of(codec.encode(value));
  }
}
