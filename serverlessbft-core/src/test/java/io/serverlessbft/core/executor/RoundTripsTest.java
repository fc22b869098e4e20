package io.serverlessbft.core.executor;

import static io.serverlessbft.core.executor.FakeVerifier.call;
import static io.serverlessbft.core.executor.FakeVerifier.calls;
import static io.serverlessbft.core.executor.FakeVerifier.procedure;
import static io.serverlessbft.core.executor.FakeVerifier.results;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Table;
import io.serverlessbft.core.wire.Call;
import io.serverlessbft.core.wire.TableKeys;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** X4: what a batch costs in round trips and in repeated work. */
class RoundTripsTest {
  private static final Table<Long, Long> A = Table.of("a", Codec.LONG, Codec.LONG);
  private static final Table<Long, Long> B = Table.of("b", Codec.LONG, Codec.LONG);
  private final FakeVerifier verifier = new FakeVerifier();
  private final AtomicInteger work = new AtomicInteger();

  private void fill(Table<Long, Long> table, int rows) {
    for (long i = 0; i < rows; i++) {
      verifier.put(table, i, i);
    }
  }

  private static List<Long> upTo(int count) {
    return LongStream.range(0, count).boxed().toList();
  }

  @Test
  void aThousandGetAllsOfThreeKeysMakeOneRoundTrip() {
    fill(A, 3000);
    var sum =
        procedure(
            "sum",
            (tx, i) ->
                tx.getAll(A, List.of(3 * i, 3 * i + 1, 3 * i + 2)).values().stream()
                    .mapToLong(v -> v)
                    .sum());
    assertThat(results(verifier.execute(calls(sum, 1000), sum)))
        .isEqualTo(upTo(1000).stream().map(i -> 9 * i + 3).toList());
    assertThat(verifier.roundTrips()).isEqualTo(1);
  }

  @Test
  void blindWritesMakeNone() {
    var put =
        procedure(
            "put",
            (tx, i) -> {
              work.incrementAndGet();
              tx.put(A, i, i);
              return i;
            });
    assertThat(results(verifier.execute(calls(put, 100), put))).isEqualTo(upTo(100));
    assertThat(verifier.roundTrips()).isZero();
    assertThat(work).hasValue(100);
  }

  @Test
  void dependentReadsCostTheirDepth() {
    fill(A, 3000);
    var chase =
        procedure(
            "chase",
            (tx, i) ->
                tx.get(A, tx.get(A, tx.get(A, i).orElseThrow() + 1000).orElseThrow() + 1000)
                        .orElseThrow()
                    - 2000);
    assertThat(results(verifier.execute(calls(chase, 1000), chase))).isEqualTo(upTo(1000));
    assertThat(verifier.roundTrips()).isEqualTo(3);
  }

  @Test
  void declaredKeysCostOneRoundTripAndOneRun() {
    fill(A, 200);
    var two =
        procedure(
            "two",
            (tx, i) -> {
              work.incrementAndGet();
              return tx.get(A, i + 100).orElseThrow() - tx.get(A, i).orElseThrow();
            });
    List<Call> calls =
        upTo(100).stream()
            .map(i -> call(two, i, TableKeys.of(A, i), TableKeys.of(A, i + 100)))
            .toList();
    assertThat(results(verifier.execute(calls, two))).containsOnly(100L);
    assertThat(verifier.roundTrips()).isEqualTo(1);
    assertThat(work).hasValue(100);
  }

  @Test
  void aHotKeyCostsOne() {
    var next =
        procedure(
            "next",
            (tx, i) -> {
              long n = tx.get(A, 0L).orElse(0L);
              tx.put(A, 0L, n + 1);
              return n;
            });
    assertThat(results(verifier.execute(calls(next, 1000), next))).isEqualTo(upTo(1000));
    assertThat(verifier.roundTrips()).isEqualTo(1);
  }

  @Test
  void followingACounterReadsAhead() {
    fill(B, 2000);
    var next =
        procedure(
            "next",
            (tx, i) -> {
              long n = tx.get(A, 0L).orElse(0L);
              long item = tx.get(B, n).orElseThrow();
              tx.put(A, 0L, n + 1);
              return item;
            });
    assertThat(results(verifier.execute(calls(next, 1000), next))).isEqualTo(upTo(1000));
    assertThat(verifier.roundTrips()).isEqualTo(3);
  }

  @Test
  void drainingAQueueCostsTwo() {
    fill(A, 5000);
    var take =
        procedure(
            "take",
            (tx, i) -> {
              long key = tx.scan(A, 0L, 9000L + i, 1).get(0).getKey();
              tx.delete(A, key);
              return key;
            });
    assertThat(results(verifier.execute(calls(take, 1000), take))).isEqualTo(upTo(1000));
    assertThat(verifier.roundTrips()).isEqualTo(2);
    assertThat(verifier.servedBytes).isLessThan(1010L * Long.BYTES);
  }

  @Test
  void equalScansAreFetchedOnce() {
    fill(A, 5000);
    var page = procedure("page", (tx, i) -> (long) tx.scan(A, 0L, 5000L, 10).size());
    assertThat(results(verifier.execute(calls(page, 1000), page))).containsOnly(10L);
    assertThat(verifier.roundTrips()).isEqualTo(1);
    assertThat(verifier.servedBytes).isEqualTo(10L * Long.BYTES);
  }

  @Test
  void walkingATableReadsAhead() {
    fill(A, 1000);
    var walk =
        procedure(
            "walk",
            (tx, i) -> {
              long n = 0;
              while (tx.get(A, n).isPresent()) {
                n++;
              }
              return n;
            });
    assertThat(results(verifier.execute(calls(walk, 1), walk))).containsExactly(1000L);
    assertThat(verifier.roundTrips()).isLessThan(20);
  }

  @Test
  void aFinishedRunIsKeptWhileItsReadsStand() {
    var deep =
        procedure(
            "deep",
            (tx, i) ->
                tx.get(B, 1L).orElse(0L) + tx.get(B, 2L).orElse(0L) + tx.get(B, 3L).orElse(0L));
    var shallow =
        procedure(
            "shallow",
            (tx, i) -> {
              long v = tx.get(A, 0L).orElse(5L);
              work.incrementAndGet();
              return v;
            });
    assertThat(results(verifier.execute(List.of(call(deep, 0L), call(shallow, 0L)), deep, shallow)))
        .containsExactly(0L, 5L);
    assertThat(work).hasValue(1);
  }

  @Test
  void heavyWorkWaitsForAnEarlierWriter() {
    var deep =
        procedure(
            "deep",
            (tx, i) -> {
              tx.put(
                  A,
                  0L,
                  tx.get(B, 1L).orElse(1L) + tx.get(B, 2L).orElse(2L) + tx.get(B, 3L).orElse(3L));
              return 0L;
            });
    var heavy =
        procedure(
                "heavy",
                (tx, i) -> {
                  long v = tx.get(A, 0L).orElse(0L);
                  work.incrementAndGet();
                  tx.put(A, 0L, v + 1);
                  return v;
                })
            .withCost(Duration.ofMillis(10));
    assertThat(
            results(
                verifier.execute(
                    List.of(call(deep, 0L), call(heavy, 0L), call(heavy, 1L)), deep, heavy)))
        .containsExactly(0L, 6L, 7L);
    assertThat(work).hasValue(2);
  }

  @Test
  void heavyTransactionsDoNotWaitOneByOne() {
    fill(A, 200);
    var heavy =
        procedure(
                "heavy",
                (tx, i) -> {
                  long v = tx.get(A, tx.get(A, i).orElseThrow() + 100).orElseThrow();
                  work.incrementAndGet();
                  return v - 100;
                })
            .withCost(Duration.ofMillis(1));
    assertThat(results(verifier.execute(calls(heavy, 100), heavy))).isEqualTo(upTo(100));
    assertThat(verifier.roundTrips()).isLessThanOrEqualTo(4);
    assertThat(work).hasValue(100);
  }
}
