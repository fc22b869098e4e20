package io.serverlessbft.inmem;

import static io.serverlessbft.inmem.Bank.*;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.TransactionException.Reason;
import io.serverlessbft.core.ServerlessBft;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.PartyKey;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(NoThreadsLeft.class)
class TransactionsTest {
  private InMemoryCluster cluster;
  private Client client;

  @BeforeEach
  void start() {
    cluster = InMemoryCluster.start(APPLICATION);
    client = cluster.client();
  }

  @AfterEach
  void close() {
    cluster.close();
  }

  @Test
  void aThousandConcurrentIncrementsReturnEachCountOnce() {
    assertCounts(
        List.of(client, cluster.client("b"), cluster.client("c"), cluster.newSession("c")),
        "counter",
        1000);
  }

  @Test
  void concurrentTransfersKeepTheirSum() {
    List<String> accounts = List.of("a", "b", "c", "d");
    client.submitAll(OPEN, accounts).forEach(CompletableFuture::join);
    Random random = new Random(1);
    Map<String, Long> expected =
        new ConcurrentHashMap<>(Map.of("a", 100L, "b", 100L, "c", 100L, "d", 100L));
    List<CompletableFuture<?>> calls = new ArrayList<>();
    for (int i = 0; i < 400; i++) {
      Bank.Transfer transfer =
          new Bank.Transfer(
              accounts.get(random.nextInt(4)),
              accounts.get(random.nextInt(4)),
              1 + random.nextInt(80));
      calls.add(
          cluster
              .client("teller-" + i % 4)
              .submit(TRANSFER, transfer)
              .handle(
                  (left, failure) -> {
                    if (failure != null) {
                      return assertThat(failure).hasMessageContaining("insufficient funds");
                    }
                    expected.merge(transfer.from(), -transfer.amount(), Long::sum);
                    expected.merge(transfer.to(), transfer.amount(), Long::sum);
                    return assertThat(left).isNotNegative();
                  }));
      if (i % 40 == 0) {
        assertThat(client.call(TOTAL, "")).isEqualTo(400);
      }
    }
    calls.forEach(CompletableFuture::join);
    assertThat(client.call(TOTAL, "")).isEqualTo(400);
    accounts.forEach(
        account -> assertThat(client.get(ACCOUNTS, account)).contains(expected.get(account)));
  }

  @Test
  void aProcedureThatThrowsOrRejectsFailsAloneWithItsMessageAndNoWrites() {
    CompletableFuture<Long> before = client.submit(INCREMENT, "before");
    CompletableFuture<Long> thrown = client.submit(THROW, "thrown");
    CompletableFuture<Long> rejected =
        client.submit(TRANSFER, new Bank.Transfer("poor", "rich", 5));
    CompletableFuture<Long> after = client.submit(INCREMENT, "after");
    assertThat(assertFails(Reason.FAILED, thrown::join))
        .hasMessageContaining("the vault is jammed");
    assertThat(assertFails(Reason.REJECTED, rejected::join))
        .hasMessageContaining("insufficient funds");
    assertThat(List.of(before.join(), after.join())).containsExactly(1L, 1L);
    assertThat(List.of("thrown", "poor", "rich"))
        .allSatisfy(key -> assertThat(client.get(ACCOUNTS, key)).isEmpty());
  }

  @Test
  void aDirectReadSeesEveryAnsweredWrite() {
    Client reader = cluster.client("reader");
    assertThat(reader.get(ACCOUNTS, "key")).isEmpty();
    for (int i = 0; i < 20; i++) {
      long written = client.call(INCREMENT, "key");
      assertThat(reader.get(ACCOUNTS, "key")).contains(written);
    }
  }

  @Test
  void aThirdPartyCanCheckAReceiptAndNobodyCanChangeIt() {
    byte[] bytes =
        cluster.client("alice").callForReceipt(OPEN, "savings", CallOptions.DEFAULT).toBytes();
    Receipt receipt = ServerlessBft.checkReceipt(cluster.description(), bytes);
    assertThat(List.<Object>of(receipt.client(), receipt.argument(OPEN), receipt.result(OPEN)))
        .containsExactly("alice", "savings", 100L);
    for (int i = 0; i < bytes.length; i++) {
      byte[] changed = bytes.clone();
      changed[i] ^= 1;
      assertThatThrownBy(() -> ServerlessBft.checkReceipt(cluster.description(), changed))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageContaining("receipt");
    }
    try (InMemoryCluster other = InMemoryCluster.start(APPLICATION)) {
      assertThatThrownBy(() -> ServerlessBft.checkReceipt(other.description(), bytes))
          .hasMessageContaining("did not sign");
    }
  }

  @Test
  void aCredentialAllowsOnlyWhatItLists() {
    Client guest = cluster.client("guest", credential -> credential.mayCall("who"));
    assertThat(guest.call(WHO, "")).isEqualTo("guest");
    assertFails(Reason.REFUSED, () -> guest.call(OPEN, "loot"));
    assertFails(Reason.REFUSED, () -> guest.get(ACCOUNTS, "loot"));
    assertThat(
            cluster
                .client("auditor", credential -> credential.mayRead("accounts"))
                .get(ACCOUNTS, "loot"))
        .isEmpty();
  }

  @Test
  void anExpiredCredentialIsRefused() {
    PartyKey key = PartyKey.generate();
    Credential expired =
        Credential.builder("late", key.publicKeys(), Instant.now().minusSeconds(3600))
            .mayCall("*")
            .sign(cluster.description(), cluster.operatorKey());
    try (Client late =
        ServerlessBft.client(cluster.description(), expired, key)
            .transport(cluster.transport())
            .start()) {
      assertFails(Reason.REFUSED, () -> late.call(OPEN, "loot"));
    }
    assertThat(client.get(ACCOUNTS, "loot")).isEmpty();
  }

  @Test
  void anIdempotencyKeyHoldsAcrossSessionsAndAVerifierRestart() {
    CallOptions once = CallOptions.DEFAULT.withIdempotencyKey("order-7");
    assertThat(client.call(INCREMENT, "key", once)).isOne();
    cluster.restart("verifier");
    Client again = cluster.newSession(client.name());
    assertThat(again.call(INCREMENT, "key", once)).isOne();
    assertThat(again.lookUp(INCREMENT, "order-7")).contains(1L);
    assertThat(again.get(ACCOUNTS, "key")).contains(1L);
  }

  @Test
  void aVersionServesOnceEnoughZonesHaveIt() {
    Procedure<String, String> second =
        Procedure.of("who", Codec.STRING, Codec.STRING, (tx, unused) -> "v2").withVersion(2);
    cluster.deploy("zone-0", Application.of(WHO, second));
    assertFails(Reason.UNKNOWN_PROCEDURE, () -> client.call(second, ""));
    cluster.deploy("zone-1", Application.of(WHO, second));
    assertThat(client.call(second, "")).isEqualTo("v2");
    assertThat(client.call(WHO, "")).isEqualTo("client");
  }
}
