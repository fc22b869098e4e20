package io.serverlessbft.inmem.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.serverlessbft.api.CallId;
import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.Message;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Callers that do not hear back, or that call twice. */
class UnknownOutcomeTest {
  private static final Table<String, Long> BALANCES =
      Table.of("balances", Codec.STRING, Codec.LONG);
  private static final Procedure<Long, Long> DEPOSIT =
      Procedure.of(
          "deposit",
          Codec.LONG,
          Codec.LONG,
          (tx, amount) -> {
            long balance = tx.get(BALANCES, tx.caller()).orElse(0L) + amount;
            tx.put(BALANCES, tx.caller(), balance);
            return balance;
          });
  private static final CallOptions ONCE = CallOptions.DEFAULT.withIdempotencyKey("order 17");

  private final WatchedCluster watched = new WatchedCluster(new Setup(), DEPOSIT);

  /** Lets a call time out while messages of one type are lost, and ends its session. */
  private CallId timeOutWithout(Message.Type lost) {
    Runnable heal = watched.network.drop(packet -> packet.is(lost));
    try (Client client = watched.session("alice").client()) {
      TransactionException failure =
          catchThrowableOfType(
              TransactionException.class,
              () -> client.call(DEPOSIT, 5L, ONCE.withDeadline(Duration.ofSeconds(3))));
      assertThat(failure.reason()).isEqualTo(TransactionException.Reason.DEADLINE_EXCEEDED);
      assertThat(failure.outcome()).isEqualTo(TransactionException.Outcome.UNKNOWN);
      assertThat(failure).hasMessageContaining("unknown");
      return failure.callId().orElseThrow();
    } finally {
      heal.run();
    }
  }

  @ParameterizedTest
  @EnumSource(names = {"RESPONSE", "REPORT"})
  void aRestartedClientFindsACallThatWasAppliedBeforeOrAfterItsDeadline(Message.Type lost) {
    CallId id = timeOutWithout(lost);
    Client restarted = watched.session("alice").client();

    assertThat(restarted.lookUp(DEPOSIT, id)).isEqualTo(5);
    assertThat(restarted.lookUp(DEPOSIT, "order 17")).contains(5L);
    assertThat(restarted.call(DEPOSIT, 5L, ONCE)).isEqualTo(5);
    assertThat(restarted.get(BALANCES, "alice")).contains(5L);
    assertThat(watched.session("bob").client().lookUp(DEPOSIT, "order 17")).isEmpty();
  }

  @Test
  void aLostCallBecomesFinalAsNotAppliedAndLeavesItsKeyFree() {
    CallId id = timeOutWithout(Message.Type.SUBMIT);
    Client restarted = watched.session("alice").client();

    assertThat(restarted.lookUp(DEPOSIT, "order 17")).isEmpty();
    assertThatThrownBy(() -> restarted.lookUp(DEPOSIT, id))
        .isInstanceOfSatisfying(
            TransactionException.class,
            failure ->
                assertThat(failure.outcome()).isEqualTo(TransactionException.Outcome.NOT_APPLIED))
        .hasMessageContaining("safe to call it again");
    assertThat(restarted.call(DEPOSIT, 7L, ONCE)).isEqualTo(7);
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 50})
  void oneKeyFromSeveralSessionsAtOnceAppliesOnce(int millisApart) {
    watched.network.add(packet -> packet.isSpawn() ? 300 : 0);
    List<CompletableFuture<Long>> calls = new ArrayList<>();
    for (long amount = 1; amount <= 4; amount++) {
      calls.add(watched.session("alice").client().submit(DEPOSIT, amount, ONCE));
      watched.world.runFor(millisApart);
    }
    assertThat(calls).noneMatch(CompletableFuture::isDone);

    long first = calls.get(0).join();

    assertThat(calls).extracting(CompletableFuture::join).containsOnly(first);
    assertThat(watched.session("alice").client().get(BALANCES, "alice")).contains(first);
    assertThat(watched.count(Event.IDEMPOTENT_REPEAT)).isEqualTo(3);
  }
}
