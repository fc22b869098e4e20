package io.serverlessbft.inmem.history;

import static io.serverlessbft.inmem.history.Observation.Kind.REJECTED;
import static io.serverlessbft.inmem.history.Observation.Kind.REPEATED;
import static io.serverlessbft.inmem.history.Observation.Kind.RETURNED;
import static io.serverlessbft.inmem.history.Operation.Kind.CLAIM;
import static io.serverlessbft.inmem.history.Operation.Kind.OVERWRITE;
import static io.serverlessbft.inmem.history.Operation.Kind.SKEW;
import static io.serverlessbft.inmem.history.Operation.Kind.SURVEY;
import static io.serverlessbft.inmem.history.Operation.Kind.UPDATE;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class HistoryCheckerTest {
  private static final Observation WRITES_5 = ran(1, op(OVERWRITE, 0, 0, 5), "", 10, 20);

  private static Operation op(Operation.Kind kind, long first, long second, long token) {
    return new Operation(kind, first, second, token);
  }

  private static Observation ran(
      long slot, Operation operation, String seen, long invoked, long completed) {
    return new Observation(
        "alice", operation, "", invoked, completed, RETURNED, new Place(slot, 0), seen);
  }

  private static Observation keyed(
      long slot, Operation operation, Observation.Kind kind, String seen) {
    return new Observation("alice", operation, "key", 0, 99, kind, new Place(slot, 0), seen);
  }

  private static Observation get(Long value, long invoked, long completed) {
    return Observation.ofGet("bob", 0, Optional.ofNullable(value), invoked, completed);
  }

  private static String anomaly(Map<Long, Long> store, Observation... history) {
    return HistoryChecker.check(List.of(history), store).orElse("none");
  }

  @Test
  void acceptsASerialHistoryInAnyListedOrder() {
    assertThat(
            anomaly(
                Map.of(0L, 5 * 31L + 6),
                ran(2, op(UPDATE, 0, 0, 6), "0=5", 30, 40),
                WRITES_5,
                get(5L, 21, 22),
                get(null, 0, 15)))
        .isEqualTo("none");
  }

  @Test
  void acceptsOverlappingCallsInEitherOrder() {
    assertThat(anomaly(Map.of(0L, 6L), WRITES_5, ran(2, op(OVERWRITE, 0, 0, 6), "", 0, 10)))
        .isEqualTo("none");
  }

  @Test
  void findsALostUpdate() {
    assertThat(
            anomaly(
                Map.of(0L, 2L),
                ran(1, op(UPDATE, 0, 0, 1), "0=none", 0, 9),
                ran(2, op(UPDATE, 0, 0, 2), "0=none", 0, 9)))
        .contains("not serializable", "#2", "0=1");
  }

  @Test
  void findsWriteSkew() {
    assertThat(
            anomaly(
                Map.of(0L, 1L, 1L, 2L),
                ran(1, op(SKEW, 0, 1, 1), "0=none 1=none", 0, 9),
                ran(2, op(SKEW, 1, 0, 2), "1=none 0=none", 0, 9)))
        .contains("not serializable");
  }

  @Test
  void findsAPhantom() {
    assertThat(anomaly(Map.of(0L, 5L, 9L, 3L), WRITES_5, ran(2, op(SURVEY, 0, 9, 3), "", 0, 30)))
        .contains("not serializable", "0=5");
  }

  @Test
  void findsAKeyThatWasCreatedTwice() {
    assertThat(
            anomaly(
                Map.of(0L, 2L),
                ran(1, op(CLAIM, 0, 0, 1), "0=none", 0, 9),
                ran(2, op(CLAIM, 0, 0, 2), "0=none", 0, 9)))
        .contains("must have rejected");
  }

  @Test
  void findsAnOrderThatIsSerialButAgainstRealTime() {
    assertThat(anomaly(Map.of(0L, 6L), WRITES_5, ran(2, op(OVERWRITE, 0, 0, 6), "", 0, 9)))
        .contains("real-time");
  }

  @Test
  void findsAStaleRead() {
    assertThat(anomaly(Map.of(0L, 5L), WRITES_5, get(null, 21, 22))).contains("no state");
  }

  @Test
  void findsAReadOfTheFuture() {
    assertThat(anomaly(Map.of(0L, 5L), WRITES_5, get(5L, 0, 9))).contains("no state");
  }

  @Test
  void findsReadsThatGoBackInTime() {
    assertThat(anomaly(Map.of(0L, 5L), WRITES_5, get(null, 11, 12), get(5L, 13, 14)))
        .isEqualTo("none");
    assertThat(anomaly(Map.of(0L, 5L), WRITES_5, get(5L, 11, 12), get(null, 13, 14)))
        .contains("no state");
  }

  @Test
  void holdsARejectionWithoutAPlaceToTheStatesOfItsTime() {
    Operation claim = op(CLAIM, 0, 0, 7);
    assertThat(
            anomaly(
                Map.of(0L, 5L),
                WRITES_5,
                new Observation("bob", claim, "", 0, 15, REJECTED, null, "0=5")))
        .isEqualTo("none");
    assertThat(
            anomaly(
                Map.of(0L, 5L),
                WRITES_5,
                new Observation("bob", claim, "", 0, 9, REJECTED, null, "0=5")))
        .contains("no state");
  }

  @Test
  void aWriteNeedsAPlace() {
    assertThat(
            anomaly(
                Map.of(),
                new Observation("bob", op(UPDATE, 0, 0, 1), "", 0, 9, RETURNED, null, "0=none")))
        .contains("no state");
  }

  @Test
  void findsAWriteThatWasLostOrThatNobodyMade() {
    assertThat(anomaly(Map.of(), WRITES_5)).contains("the store differs");
    assertThat(anomaly(Map.of(0L, 5L, 1L, 1L), WRITES_5)).contains("the store differs");
  }

  @Test
  void findsTwoCallsInOnePlace() {
    assertThat(anomaly(Map.of(0L, 5L), WRITES_5, ran(1, op(OVERWRITE, 1, 1, 6), "", 10, 20)))
        .contains("share one place");
  }

  @Test
  void anIdempotencyKeyAppliesOnce() {
    Observation first = keyed(1, op(UPDATE, 0, 0, 1), RETURNED, "0=none");
    Observation repeat = keyed(1, op(UPDATE, 0, 0, 2), REPEATED, "0=none");
    assertThat(anomaly(Map.of(0L, 1L), first, first, repeat)).isEqualTo("none");
    assertThat(anomaly(Map.of(0L, 33L), first, keyed(2, op(UPDATE, 0, 0, 2), RETURNED, "0=1")))
        .contains("two outcomes");
    assertThat(anomaly(Map.of(), repeat)).contains("nobody made");
  }
}
