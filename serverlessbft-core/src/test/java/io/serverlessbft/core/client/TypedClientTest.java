package io.serverlessbft.core.client;

import static io.serverlessbft.api.TransactionException.Outcome.NOT_APPLIED;
import static io.serverlessbft.api.TransactionException.Outcome.UNKNOWN;
import static io.serverlessbft.core.client.Peers.BLOB;
import static io.serverlessbft.core.client.Peers.ECHO;
import static io.serverlessbft.core.client.Peers.STOCK;
import static io.serverlessbft.core.client.Peers.applied;
import static io.serverlessbft.core.client.Peers.failureOf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.serverlessbft.api.CallId;
import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.api.TransactionException.Reason;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.core.wire.Outcome;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.SignedReceipt;
import io.serverlessbft.core.wire.TableKeys;
import io.serverlessbft.core.wire.VerifierMessage;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TypedClientTest {
  private static final Bytes FIVE = Bytes.wrap(Codec.LONG.encode(5L));
  private final VirtualClient world = VirtualClient.welcomed();
  private final Client client = world.client;

  private static TransactionException failureFrom(Runnable call) {
    return catchThrowableOfType(TransactionException.class, call::run);
  }

  /** Has the verifier apply every request, and answer questions so; null drops one. */
  private void answer(Function<ClientMessage.Question, Outcome> answers) {
    world.responder =
        message -> {
          if (message instanceof ClientMessage.Submit submit) {
            return world.response(submit.request(), Peers.echo(submit.request()));
          }
          if (message instanceof ClientMessage.Question question) {
            Outcome outcome = answers.apply(question);
            return outcome == null ? null : new VerifierMessage.Answer(question.number(), outcome);
          }
          return world.welcome(0);
        };
  }

  @ParameterizedTest
  @CsvSource({
    "FAILED,FAILED",
    "OVER_LIMIT,LIMIT_EXCEEDED",
    "REFUSED,REFUSED",
    "UNKNOWN_PROCEDURE,UNKNOWN_PROCEDURE",
    "TIMED_OUT,TIMED_OUT",
    "NONDETERMINISTIC,NONDETERMINISTIC",
    "UNEXECUTABLE,UNEXECUTABLE"
  })
  void aFailureNamesTheProcedureAndTheCause(Outcome.Kind kind, Reason reason) {
    CompletableFuture<Long> future = client.submit(ECHO, 1L);
    world.respond(world.takeRequest(), Outcome.failure(kind, "the\ncause"));
    assertThat(failureOf(future).reason()).isEqualTo(reason);
    assertThat(failureOf(future).outcome()).isEqualTo(NOT_APPLIED);
    assertThat(failureOf(future))
        .hasMessageContaining("echo v1")
        .hasMessageContaining("the\\u000acause");
  }

  @Test
  void eachCallOfARequestEndsOnItsOwn() {
    List<CompletableFuture<Long>> futures = client.submitAll(ECHO, List.of(1L, 2L, 3L, 4L));
    world.respond(
        world.takeRequest(),
        Outcome.failure(Outcome.Kind.REJECTED, "sold out"),
        Outcome.failure(Outcome.Kind.FORGOTTEN, ""),
        applied(Bytes.utf8("?")),
        new Outcome(Outcome.Kind.APPLIED_EARLIER, 1, 0, FIVE));
    assertThat(failureOf(futures.get(0))).hasMessage("sold out");
    assertThat(failureOf(futures.get(1)).outcome()).isEqualTo(UNKNOWN);
    assertThatThrownBy(futures.get(2)::join)
        .hasCauseInstanceOf(IllegalStateException.class)
        .hasMessageContaining("was applied");
    assertThat(futures.get(3)).isCompletedWithValue(5L);
  }

  @Test
  void withoutRetriesAConflictNamesTheKeys() {
    CompletableFuture<Long> future = client.submit(ECHO, 1L, CallOptions.DEFAULT.withoutRetries());
    world.respond(
        world.takeRequest(),
        Outcome.conflict(new Footprint(List.of(TableKeys.of(STOCK, "rotor")), List.of()), 0));
    assertThat(failureOf(future).reason()).isEqualTo(Reason.CONFLICT);
    assertThat(failureOf(future)).hasMessageContaining("stock[\"rotor\"]");
  }

  @Test
  void aCallerMayReuseItsArgumentOnceTheCallIsSubmitted() {
    Codec<byte[]> asItIs = Codec.of(bytes -> bytes, bytes -> bytes);
    Procedure<byte[], byte[]> keep = Procedure.of("keep", asItIs, asItIs, (tx, value) -> value);
    byte[] buffer = {1};
    CompletableFuture<byte[]> future = client.submit(keep, buffer);
    buffer[0] = 2;
    world.respond(world.takeRequest(), Outcome.conflict(Footprint.NONE, 0));
    world.echo(world.takeRequest());
    assertThat(future.join()).isEqualTo(new byte[] {1});
  }

  @Test
  void whatIsPastALimitFailsAtOnceAndSendsNothing() {
    String longKey = "k".repeat(2049);
    assertThat(failureOf(client.submit(BLOB, new byte[524_289])))
        .hasMessageContaining("524289 bytes, but the limit is 524288");
    assertThat(
            failureFrom(
                () ->
                    client.call(ECHO.withKeys((keys, argument) -> keys.reads(STOCK, longKey)), 1L)))
        .hasMessageContaining("table stock has 2049 bytes");
    assertThat(failureFrom(() -> client.get(STOCK, longKey)).reason())
        .isEqualTo(Reason.LIMIT_EXCEEDED);
    assertThatThrownBy(() -> client.submitAll(ECHO, Arrays.asList(1L, null)))
        .isInstanceOf(NullPointerException.class);
    assertThatThrownBy(() -> client.lookUp(ECHO, "")).isInstanceOf(IllegalArgumentException.class);
    assertThat(world.sent).isEmpty();
  }

  @Test
  void theIdOfATimedOutCallNamesItsLastAttemptAndResolves() {
    CompletableFuture<Long> future = client.submitAll(ECHO, List.of(1L, 4L, 5L)).get(2);
    Outcome conflict = Outcome.conflict(Footprint.NONE, 0);
    world.respond(world.takeRequest(), applied(FIVE), conflict, conflict);
    Request last = world.takeRequest();
    world.advance(60_000);
    CallId id = CallId.of(failureOf(future).callId().orElseThrow().toString());

    answer(question -> Outcome.ABSENT);
    assertThat(failureFrom(() -> client.lookUp(ECHO, id)).callId()).contains(id);
    long finalAt = world.now() + 3000;
    answer(
        question ->
            question.equals(new ClientMessage.LookUp(question.number(), last.id(), 1))
                    && world.now() > finalAt
                ? applied(FIVE)
                : Outcome.ABSENT);
    assertThat(client.lookUp(ECHO, id)).isEqualTo(5L);
    answer(question -> Outcome.failure(Outcome.Kind.EXPIRED, ""));
    assertThat(failureFrom(() -> client.lookUp(ECHO, id)).outcome()).isEqualTo(NOT_APPLIED);

    Client bob = new VirtualClient(world.peers, world.peers.credentialOf("bob")).client;
    assertThatThrownBy(() -> bob.lookUp(ECHO, id))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("another procedure, client or cluster");
    assertThatThrownBy(() -> client.lookUp(BLOB, id)).isInstanceOf(IllegalArgumentException.class);
    assertThatThrownBy(() -> client.lookUp(ECHO, CallId.of("no id")))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("not the id of a call");
  }

  @Test
  void aLookUpByKeyThatGetsNoAnswerDoesNotSayNotApplied() {
    String key = "order-\ud800";
    var unused = client.submit(ECHO, 5L, CallOptions.DEFAULT.withIdempotencyKey(key));
    Bytes sentKey = world.takeRequest().calls().get(0).idempotencyKey();
    CallId id = failureFrom(() -> client.lookUp(ECHO, key)).callId().orElseThrow();
    answer(
        question ->
            ((ClientMessage.LookUpKey) question).idempotencyKey().equals(sentKey)
                ? applied(FIVE)
                : Outcome.ABSENT);
    assertThat(client.lookUp(ECHO, id)).isEqualTo(5L);
    assertThat(client.lookUp(ECHO, key)).contains(5L);
    assertThat(client.lookUp(ECHO, "order-?")).isEmpty();
  }

  @Test
  void aReadIsAskedAgainUntilItIsAnswered() {
    answer(question -> world.now() < 5000 ? null : applied(FIVE));
    assertThat(client.get(STOCK, "rotor")).contains(5L);
    answer(question -> Outcome.ABSENT);
    assertThat(client.get(STOCK, "rotor")).isEmpty();
    answer(question -> Outcome.failure(Outcome.Kind.REFUSED, "not allowed"));
    assertThat(failureFrom(() -> client.get(STOCK, "rotor")))
        .hasMessage("the verifier refused a read of table stock: not allowed");
    answer(question -> null);
    assertThat(failureFrom(() -> client.get(STOCK, "rotor")).reason())
        .isEqualTo(Reason.DEADLINE_EXCEEDED);
  }

  @Test
  void receiptsAreChecked() {
    Bytes genuine =
        world.peers.signed(new SignedReceipt("alice", "echo", 1, FIVE, FIVE, 7, 0, Bytes.EMPTY));
    answer(question -> applied(genuine));
    Receipt receipt = client.callForReceipt(ECHO, 5L, CallOptions.DEFAULT);
    assertThat(Receipts.check(world.peers.epoch, receipt.toBytes()).result(ECHO)).isEqualTo(5L);
    assertThat(failureFrom(() -> client.callForReceipt(ECHO, 6L, CallOptions.DEFAULT)))
        .hasMessageContaining("another call");
    assertThatThrownBy(() -> Receipts.check(new Peers().epoch, receipt.toBytes()))
        .hasMessageContaining("did not sign");
    for (int i = 0; i < genuine.length(); i++) {
      byte[] changed = genuine.toArray();
      changed[i] ^= 1;
      assertThatThrownBy(() -> Receipts.check(world.peers.epoch, changed))
          .isInstanceOf(IllegalArgumentException.class);
    }
    answer(question -> null);
    TransactionException lacking =
        failureFrom(() -> client.callForReceipt(ECHO, 5L, CallOptions.DEFAULT));
    assertThat(lacking).hasMessageContaining("was applied, but has no receipt");
    assertThat(lacking.outcome()).isEqualTo(UNKNOWN);
  }
}
