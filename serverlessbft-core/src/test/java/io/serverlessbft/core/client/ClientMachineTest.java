package io.serverlessbft.core.client;

import static io.serverlessbft.api.TransactionException.Outcome.NOT_APPLIED;
import static io.serverlessbft.api.TransactionException.Outcome.UNKNOWN;
import static io.serverlessbft.core.client.Peers.BLOB;
import static io.serverlessbft.core.client.Peers.ECHO;
import static io.serverlessbft.core.client.Peers.STOCK;
import static io.serverlessbft.core.client.Peers.failureOf;
import static io.serverlessbft.core.client.Peers.node;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.api.TransactionException.Reason;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Proofs;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.client.VirtualClient.Sent;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.core.wire.Outcome;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.TableKeys;
import io.serverlessbft.core.wire.VerifierMessage;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ClientMachineTest {
  private static final Outcome EXPIRED = Outcome.failure(Outcome.Kind.EXPIRED, "");
  private final VirtualClient world = VirtualClient.welcomed();
  private final Client client = world.client;

  private static List<Long> numbers(int count) {
    return LongStream.range(0, count).boxed().toList();
  }

  private static CallOptions within(long millis) {
    return CallOptions.DEFAULT.withDeadline(Duration.ofMillis(millis));
  }

  private static Footprint touched(String key) {
    List<Bytes> keys = List.of(TableKeys.of(STOCK, key));
    return new Footprint(keys, keys);
  }

  @Test
  void greetsWithBackoffAndSignsNothingUntilWelcomed() {
    VirtualClient fresh = new VirtualClient(world.peers, world.peers.credential);
    CompletableFuture<Long> early = fresh.client.submit(ECHO, 1L, within(1000));
    CompletableFuture<Long> patient = fresh.client.submit(ECHO, 2L);
    fresh.advance(6000);
    assertThat(fresh.sent)
        .allMatch(sent -> sent.message() instanceof ClientMessage.Hello)
        .extracting(Sent::at)
        .containsExactly(0L, 50L, 150L, 350L, 750L, 1550L, 3150L, 5150L);
    assertThat(failureOf(early).outcome()).isEqualTo(NOT_APPLIED);
    assertThat(failureOf(early)).hasMessageContaining("verifier");
    fresh.tell(fresh.welcome(6));
    Sent sent = fresh.takeSubmits().get(0);
    assertThat(sent.to()).isEqualTo(node(2));
    fresh.echo(sent.request());
    assertThat(patient).isCompletedWithValue(2L);
  }

  @Test
  void sendsAtOnceWhenIdleAndSharesASignatureWhenBusy() {
    CompletableFuture<Long> first = client.submit(ECHO, 1L);
    Request alone = world.takeRequest();
    assertThat(Proofs.isValid(world.peers.epoch, alone)).isTrue();
    List<CompletableFuture<Long>> later =
        numbers(50).stream().map(i -> client.submit(ECHO, i)).toList();
    assertThat(world.takeRequests()).isEmpty();
    world.echo(alone);
    world.echo(world.takeRequest());
    assertThat(first).isCompletedWithValue(1L);
    assertThat(later.stream().map(future -> future.getNow(null))).isEqualTo(numbers(50));
    assertThat(world.ended.get(0).outcome().slot()).isEqualTo(7);
  }

  @Test
  void aLostRequestDoesNotHoldBackLaterCalls() {
    var unused = client.submit(ECHO, 1L);
    world.takeRequest();
    unused = client.submit(ECHO, 2L);
    world.advance(50);
    assertThat(world.takeRequest().size()).isEqualTo(1);
  }

  @Test
  void submitAllTakesAsFewRequestsAsFitAndFewTimers() {
    client.submitAll(ECHO, numbers(9000));
    assertThat(world.takeRequests()).extracting(Request::size).containsExactly(4000, 4000, 1000);
    client.submitAll(ECHO, numbers(3000));
    client.submitAll(ECHO, numbers(3000));
    assertThat(world.takeRequests()).extracting(Request::size).containsExactly(3000, 3000);
    assertThat(world.timersSet).isLessThan(10);
  }

  @Test
  void heavyCallsTravelAloneAndAllAtOnce() {
    client.submitAll(ECHO.withCost(Duration.ofSeconds(1)), numbers(200));
    assertThat(world.takeRequests()).hasSize(200).allMatch(request -> request.size() == 1);
    client.submitAll(ECHO.withCost(Duration.ofSeconds(1)), numbers(200));
    assertThat(world.takeRequests()).hasSize(56);
  }

  @Test
  void cutsByCostAndKeepsAtMost128RequestsInFlight() {
    client.submitAll(ECHO.withCost(Duration.ofMillis(25)), numbers(1000));
    List<Request> requests = world.takeRequests();
    assertThat(requests).hasSize(128).allMatch(request -> request.size() == 4);
    world.echo(requests.get(5));
    assertThat(world.takeRequest().size()).isEqualTo(4);
  }

  @Test
  void cutsByBytesAndStaysWithinThePoolOfAPrimary() {
    client.submitAll(BLOB, Collections.nCopies(40, new byte[200_000]));
    assertThat(world.takeRequests())
        .hasSize(5)
        .allMatch(request -> request.size() == 3 && Proofs.isValid(world.peers.epoch, request));
  }

  @Test
  void theLargestArgumentFitsByDroppingDeclaredKeys() {
    var greedy =
        BLOB.withKeys(
            (keys, argument) ->
                numbers(1000).forEach(i -> keys.updates(STOCK, i + "k".repeat(1000))));
    var unused = client.submit(greedy, new byte[Limits.DEFAULT.maxArgumentBytes()]);
    Request request = world.takeRequest();
    assertThat(Proofs.isValid(world.peers.epoch, request)).isTrue();
    assertThat(request.calls().get(0).declared().reads()).hasSizeBetween(50, 999);
  }

  @Test
  void expiryIsInTheVerifiersTimeAndAtMostHalfTheRetentionAhead() {
    world.advance(500);
    var unused = client.submit(ECHO, 1L, within(5000));
    Request request = world.takeRequest();
    assertThat(request.id().expiry())
        .isEqualTo(VirtualClient.VERIFIER_TIME + 500 + 5000 + 60_000 + 10_000);
    world.echo(request);
    world.tell(new VerifierMessage.Welcome(5, 0));
    unused =
        client.submit(
            ECHO, 1L, CallOptions.DEFAULT.withDeadline(Duration.ofSeconds(Long.MAX_VALUE)));
    assertThat(world.takeRequest().id().expiry())
        .isEqualTo(VirtualClient.VERIFIER_TIME + 500 + Duration.ofHours(12).toMillis());
  }

  @Test
  void asksForTheTimeAgainAfterASuspension() {
    world.wallClock += 3_600_000;
    var unused = client.submit(ECHO, 1L);
    assertThat(world.takeRequests()).isEmpty();
    world.tell(new VerifierMessage.Welcome(VirtualClient.VERIFIER_TIME + 3_600_000, 0));
    assertThat(world.takeRequest().id().expiry())
        .isGreaterThan(VirtualClient.VERIFIER_TIME + 3_600_000);
  }

  @Test
  void s1ResendsTheSameRequestToPrimaryAndVerifierWithACappedBackoff() {
    CompletableFuture<Long> future = client.submit(ECHO, 1L);
    Request request = world.takeRequest();
    world.advance(1000);
    assertThat(world.takeSubmits())
        .allMatch(sent -> sent.at() == 1000)
        .extracting(Sent::to)
        .containsExactly(node(0), Address.VERIFIER);
    world.advance(58_999);
    List<Sent> resent =
        world.takeSubmits().stream().filter(sent -> sent.to().equals(Address.VERIFIER)).toList();
    assertThat(resent).hasSizeBetween(10, 13).allMatch(sent -> sent.request().equals(request));
    assertThat(future).isNotDone();
    world.advance(1);
    assertThat(failureOf(future).outcome()).isEqualTo(UNKNOWN);
    assertThat(failureOf(future).reason()).isEqualTo(Reason.DEADLINE_EXCEEDED);
    world.advance(60_000);
    assertThat(world.takeSubmits()).isEmpty();
  }

  @Test
  void aNewViewGetsWhatIsUnansweredAtOnce() {
    var unused = client.submit(ECHO, 1L);
    Request request = world.takeRequest();
    world.tell(world.welcome(1));
    world.tell(world.welcome(0));
    world.tell(world.welcome(1));
    assertThat(world.takeSubmits())
        .containsExactly(new Sent(0, node(1), new ClientMessage.Submit(request)));
  }

  @Test
  void s5SendsThroughEachBackupInTurnForAWhile() {
    var unused = client.submit(ECHO, 1L);
    Request slow = world.takeRequest();
    world.tell(
        new VerifierMessage.Response(world.welcome(0), slow.digest(), true, Peers.echo(slow)));
    for (int backup : List.of(1, 2, 3, 1)) {
      unused = client.submit(ECHO, 2L);
      List<Sent> submits = world.takeSubmits();
      assertThat(submits).extracting(Sent::to).containsExactly(node(0), node(backup));
      world.echo(submits.get(0).request());
    }
    world.advance(30_000);
    unused = client.submit(ECHO, 3L);
    assertThat(world.takeSubmits()).extracting(Sent::to).containsExactly(node(0));
  }

  @Test
  void c3c4RetriesWithTheLearnedKeysBacksOffAndInsists() {
    CompletableFuture<Long> future =
        client.submit(ECHO.withKeys((keys, argument) -> keys.updates(STOCK, "own")), 1L);
    Request first = world.takeRequest();
    world.respond(first, Outcome.conflict(touched("a"), 0));
    Request second = world.takeRequest();
    assertThat(second.id().number()).isGreaterThan(first.id().number());
    assertThat(second.calls().get(0).declared()).isEqualTo(touched("own").plus(touched("a")));
    assertThat(second.calls().get(0).insists()).isFalse();
    world.respond(first, Outcome.conflict(touched("a"), 0));
    world.respond(second, Outcome.conflict(touched("b"), 300));
    world.advance(299);
    assertThat(world.takeRequests()).isEmpty();
    world.advance(1);
    Request third = world.takeRequest();
    assertThat(third.calls().get(0).insists()).isTrue();
    assertThat(third.calls().get(0).declared()).isEqualTo(touched("own").plus(touched("b")));
    world.echo(third);
    assertThat(future).isCompletedWithValue(1L);
    assertThat(world.ended).hasSize(1);
  }

  @Test
  void aDeadlineBetweenAttemptsIsNotApplied() {
    CompletableFuture<Long> future = client.submit(ECHO, 1L, within(100));
    world.respond(world.takeRequest(), Outcome.conflict(touched("a"), 500));
    world.advance(1000);
    assertThat(failureOf(future).outcome()).isEqualTo(NOT_APPLIED);
    assertThat(failureOf(future)).hasMessageContaining("100 ms passed after 1 conflict");
    assertThat(world.takeRequests()).isEmpty();
  }

  @Test
  void aCallThatTimedOutIsNeverRetriedThoughItsRequestGoesOn() {
    var unused = client.submit(ECHO, 0L);
    Request blocker = world.takeRequest();
    CompletableFuture<Long> hasty = client.submit(ECHO, 1L, within(100));
    CompletableFuture<Long> patient = client.submit(ECHO, 2L);
    world.echo(blocker);
    Request shared = world.takeRequest();
    world.advance(100);
    assertThat(failureOf(hasty).outcome()).isEqualTo(UNKNOWN);
    world.respond(shared, EXPIRED, EXPIRED);
    Request again = world.takeRequest();
    assertThat(again.calls()).containsExactly(shared.calls().get(1));
    assertThat(again.id().number()).isGreaterThan(shared.id().number());
    world.echo(again);
    assertThat(patient).isCompletedWithValue(2L);
  }

  @Test
  void aNewEpochGetsTheSameRequestsAndCutsAnewOnlyWhatIsKnownDead() {
    CompletableFuture<Long> small = client.submit(ECHO, 5L);
    Request fitting = world.takeRequest();
    List<CompletableFuture<Long>> large = client.submitAll(ECHO, numbers(30));
    world.tell(world.welcome(1));
    world.advance(50);
    Request misfit = world.takeRequests().get(1);
    world.receive(world.peers.nextEpoch(Limits.DEFAULT.withMaxBatchTransactions(10)));
    world.advance(1000);
    List<Sent> submits = world.takeSubmits();
    assertThat(submits.get(0)).isEqualTo(new Sent(50, node(0), new ClientMessage.Submit(fitting)));
    assertThat(submits.stream().filter(sent -> !sent.request().equals(fitting)))
        .hasSize(2)
        .allMatch(sent -> sent.request().equals(misfit) && sent.to().equals(Address.VERIFIER));
    world.echo(fitting);
    world.tell(world.response(misfit, Collections.nCopies(30, EXPIRED)));
    List<Request> recut = world.takeRequests();
    assertThat(recut).extracting(Request::size).containsExactly(10, 10, 10);
    recut.forEach(world::echo);
    assertThat(small).isCompletedWithValue(5L);
    assertThat(large.stream().map(future -> future.getNow(null))).isEqualTo(numbers(30));
  }

  @Test
  void aWaitingCallPastTheLimitsOfANewEpochFailsAlone() {
    VirtualClient fresh = new VirtualClient(world.peers, world.peers.credential);
    List<CompletableFuture<byte[]>> futures =
        fresh.client.submitAll(BLOB, List.of(new byte[10_000], new byte[10]));
    fresh.receive(world.peers.nextEpoch(Limits.DEFAULT.withMaxBatchBytes(4096)));
    fresh.advance(0);
    fresh.tell(fresh.welcome(0));
    fresh.echo(fresh.takeRequest());
    assertThat(failureOf(futures.get(0)).reason()).isEqualTo(Reason.LIMIT_EXCEEDED);
    assertThat(futures.get(1).getNow(null)).hasSize(10);
  }

  @Test
  void dropsAndCountsForgedAndMalformedResponses() {
    CompletableFuture<Long> future = client.submit(ECHO, 1L);
    Request request = world.takeRequest();
    byte[] forged =
        world.peers.seal(world.machine.address(), world.response(request, Peers.echo(request)));
    forged[forged.length - 1] ^= 1;
    world.receive(forged);
    world.receive(new byte[] {1, 2});
    world.respond(request);
    assertThat(future).isNotDone();
    assertThat(world.events)
        .containsSubsequence(
            Event.MESSAGE_FORGED, Event.MESSAGE_MALFORMED, Event.MESSAGE_MALFORMED);
    world.echo(request);
    assertThat(future).isCompletedWithValue(1L);
  }

  @Test
  void closingEndsEverythingAndSendsNothingMore() {
    CompletableFuture<Long> sent = client.submit(ECHO, 1L);
    CompletableFuture<Long> waiting = client.submit(ECHO, 2L);
    world.sent.clear();
    client.close();
    CompletableFuture<Long> late = client.submit(ECHO, 3L);
    world.advance(100_000);
    assertThat(Stream.of(sent, waiting, late).map(Peers::failureOf))
        .allMatch(failure -> failure.reason() == Reason.CLOSED)
        .extracting(TransactionException::outcome)
        .containsExactly(UNKNOWN, NOT_APPLIED, NOT_APPLIED);
    assertThat(world.sent).isEmpty();
  }
}
