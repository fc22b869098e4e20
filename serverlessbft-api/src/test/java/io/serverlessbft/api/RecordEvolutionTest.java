package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.serverlessbft.api.Samples.Box;
import io.serverlessbft.api.Samples.Everything;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;

class RecordEvolutionTest {
  record Line(String item, int count) {}

  record Grown(long first, String item, String middle, int count, boolean last) {}

  @SuppressWarnings("unchecked")
  private static <T extends Record> T reopen(Record stored, Class<T> as) {
    return Codec.ofRecord(as)
        .decode(Codec.ofRecord((Class<Record>) stored.getClass()).encode(stored));
  }

  @Test
  void componentsMayBeAddedAnywhere() {
    assertThat(reopen(new Line("a", 1), Grown.class)).isEqualTo(new Grown(0, "a", "", 1, false));
  }

  @Test
  void componentsMayBeAddedToNestedRecords() {
    record Before(Line one, Set<Line> many, int after) {}
    record After(Grown one, Set<Grown> many, int after) {}
    Grown a = new Grown(0, "a", "", 1, false);
    Grown b = new Grown(0, "b", "", 2, false);
    assertThat(
            reopen(
                new Before(new Line("a", 1), Set.of(new Line("a", 1), new Line("b", 2)), 3),
                After.class))
        .isEqualTo(new After(a, Set.of(a, b), 3));
  }

  @Test
  void componentsMayBeMoved() {
    record Moved(int count, String item) {}
    assertThat(reopen(new Line("a", 1), Moved.class)).isEqualTo(new Moved(1, "a"));
  }

  @Test
  void missingComponentsGetDefaults() {
    record Empty() {}
    assertThat(reopen(new Empty(), Everything.class))
        .usingRecursiveComparison()
        .isEqualTo(
            new Everything(
                false,
                (byte) 0,
                (short) 0,
                '\0',
                0,
                0,
                0,
                0,
                null,
                "",
                new byte[0],
                null,
                null,
                null,
                null,
                null,
                null,
                null,
                List.of(),
                null,
                Optional.empty(),
                Set.of(),
                Map.of(),
                null));
  }

  @Test
  void renamedRemovedOrRetypedComponentsAreRefused() {
    record Renamed(String name, int count) {}
    record Removed(String item) {}
    record Retyped(String item, float count) {}
    record Boxed(String item, Integer count) {}
    for (Class<? extends Record> type :
        List.of(Renamed.class, Removed.class, Retyped.class, Boxed.class)) {
      refused(new Line("a", 1), type);
    }
  }

  @Test
  void retypedElementsAreRefused() {
    record Longs(List<Long> list, Box<Long> box) {}
    record OtherList(List<Double> list, Box<Long> box) {}
    record OtherBox(List<Long> list, Box<Double> box) {}
    refused(new Longs(List.of(1L), new Box<>(1L)), OtherList.class);
    refused(new Longs(List.of(1L), new Box<>(1L)), OtherBox.class);
  }

  @Test
  void oldCodeRefusesNewData() {
    refused(new Grown(1, "a", "b", 2, true), Line.class);
  }

  private static void refused(Record stored, Class<? extends Record> as) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> reopen(stored, as))
        .withMessageContainingAll(
            as.getSimpleName(), "unknown component", "renamed, removed or retyped");
  }

  @Test
  void enumsAreFoundByName() {
    enum Old {
      A,
      B,
      GONE
    }
    enum New {
      ADDED,
      B,
      A
    }
    record Before(Old one, Set<Old> many) {}
    record After(New one, Set<New> many) {}
    assertThat(reopen(new Before(Old.A, Set.of(Old.A, Old.B)), After.class))
        .isEqualTo(new After(New.A, Set.of(New.A, New.B)));
    assertThatIllegalArgumentException()
        .isThrownBy(() -> reopen(new Before(Old.GONE, Set.of()), After.class))
        .withMessageContainingAll("After.one", "no constant GONE");
  }
}
