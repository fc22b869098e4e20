package io.serverlessbft.inmem;

import static io.serverlessbft.inmem.Bank.*;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Shim;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.api.TransactionException.Reason;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PartyKey;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(NoThreadsLeft.class)
class BadInputTest {
  private static void assertRefused(Runnable start, String... words) {
    assertThatThrownBy(start::run)
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll(words);
  }

  @Test
  void anImpossibleClusterIsRefusedWithItsCause() {
    PartyKey shared = PartyKey.generate();
    assertRefused(InMemoryCluster.builder(APPLICATION).nodes(3)::start, "3 nodes");
    assertRefused(
        InMemoryCluster.builder(APPLICATION).nodes(5).nodeFaults(2)::start, "5 nodes", "add 2");
    assertRefused(InMemoryCluster.builder(APPLICATION).zones(2)::start, "2 zones");
    assertRefused(
        InMemoryCluster.builder(APPLICATION)
                .keys(party -> party.startsWith("zone") ? shared : PartyKey.generate())
            ::start,
        "key",
        "zone-1");
    assertRefused(
        InMemoryCluster.builder(APPLICATION)
                .members(
                    member ->
                        member.name().startsWith("node")
                            ? Member.of("twin", member.keys())
                            : member)
            ::start,
        "twin");

    assertRefused(() -> InMemoryCluster.builder(APPLICATION).consensus("raft"), "raft", "pbft");
  }

  @Test
  void twoProceduresWithOneNameAndVersionAreRefused() {
    assertRefused(() -> InMemoryCluster.start(() -> List.of(OPEN, OPEN)), "open", "version");
  }

  @Test
  void anUnknownPartyIsRefusedByName() {
    try (InMemoryCluster cluster = InMemoryCluster.start(APPLICATION)) {
      assertRefused(() -> cluster.crash("node-4"), "node-4", "node-3");
      assertRefused(() -> cluster.partition("node-0", "nobody"), "nobody");
      assertRefused(() -> cluster.lie("node-0"), "no zone");
      assertRefused(() -> cluster.misbehave("zone-0", Misbehavior.FLOOD), "no node");
      assertRefused(() -> cluster.client("node-0"), "another name");
    }
  }

  @Test
  void anArgumentKeyOrValuePastItsLimitIsRefused() {
    Table<String, byte[]> blobs = Table.of("blobs", Codec.STRING, Codec.BYTES);
    Procedure<Long, Long> store =
        Procedure.of(
            "store",
            Codec.LONG,
            Codec.LONG,
            (tx, length) -> {
              tx.put(blobs, "blob", new byte[Math.toIntExact(length)]);
              return length;
            });
    try (InMemoryCluster cluster = InMemoryCluster.start(Application.of(store, INCREMENT))) {
      Client client = cluster.client();
      Limits limits = cluster.description().limits();
      String longKey = "k".repeat(Limits.MAX_KEY_BYTES + 1);
      assertThat(
              assertFails(
                  Reason.LIMIT_EXCEEDED,
                  () -> client.call(INCREMENT, "k".repeat(limits.maxArgumentBytes() + 1))))
          .hasMessageContaining("argument");
      assertThat(assertFails(Reason.LIMIT_EXCEEDED, () -> client.call(INCREMENT, longKey)))
          .hasMessageContaining("key");
      assertThat(assertFails(Reason.LIMIT_EXCEEDED, () -> client.get(ACCOUNTS, longKey)))
          .hasMessageContaining("key");
      assertThat(
              assertFails(
                  Reason.LIMIT_EXCEEDED, () -> client.call(store, limits.maxValueBytes() + 1L)))
          .hasMessageContaining("value");
      assertThat(client.get(blobs, "blob")).isEmpty();
      client.call(store, (long) limits.maxValueBytes());
      assertThat(client.get(blobs, "blob").orElseThrow()).hasSize(limits.maxValueBytes());
    }
  }

  @Test
  void malformedAndForgedMessagesAreDroppedAndCounted() {
    InMemoryTransport network = new InMemoryTransport();
    Transport noisy =
        (self, receiver) ->
            network.open(
                self,
                (from, message) -> {
                  receiver.receive(from, Arrays.copyOf(message, 2));
                  receiver.receive(from, withWrongMac(message));
                  receiver.receive(from, message);
                });
    try (InMemoryCluster cluster = InMemoryCluster.builder(APPLICATION).transport(noisy).start()) {
      assertCounts(List.of(cluster.client()), "counter", 50);
      for (Shim node : cluster.nodes()) {
        await(node + " has counted both", () -> countsBoth(node.status().counters()));
      }
      await(
          "the verifier has counted both",
          () -> countsBoth(cluster.verifier().status().counters()));
      assertThat(cluster.verifier().status().problem()).isEmpty();
      assertThat(cluster.nodes())
          .allSatisfy(
              node ->
                  assertThat(node.status().counters())
                      .doesNotContainKeys("halted", "sender_blocked"));
    }
  }

  @Test
  void theVerifierAndExecutorsRefuseWhatTheyCannotAuthenticate() {
    AtomicReference<byte[]> request = new AtomicReference<>();
    try (InMemoryCluster cluster =
        InMemoryCluster.builder(APPLICATION)
            .wrapVerifierLink(
                (zone, link) ->
                    message -> {
                      request.set(message);
                      return link.exchange(message);
                    })
            .start()) {
      assertThat(cluster.client().call(INCREMENT, "key")).isOne();
      for (byte[] bad : List.of(new byte[0], new byte[100], withWrongMac(request.get()))) {
        assertThatThrownBy(cluster.verifier().exchange(bad)::join)
            .hasCauseInstanceOf(IOException.class);
        assertThatThrownBy(cluster.verifier().adopt(bad)::join)
            .hasCauseInstanceOf(IllegalArgumentException.class);
        assertThatThrownBy(() -> cluster.executor("zone-0").execute(bad))
            .isInstanceOf(IllegalArgumentException.class);
      }
      await(
          "the verifier has counted both",
          () -> countsBoth(cluster.verifier().status().counters()));
      assertThat(cluster.client().call(INCREMENT, "key")).isEqualTo(2);
    }
  }

  private static byte[] withWrongMac(byte[] message) {
    byte[] forged = message.clone();
    forged[forged.length - 1] ^= 1;
    return forged;
  }

  private static boolean countsBoth(Map<String, Long> counters) {
    return counters.containsKey("message_malformed") && counters.containsKey("message_forged");
  }

  @Test
  void callsPendingAtCloseAndCallsAfterItFail() {
    InMemoryCluster cluster = InMemoryCluster.start(APPLICATION);
    Client client = cluster.client();
    client.call(INCREMENT, "key");
    cluster.partition("verifier");
    CompletableFuture<Long> pending = client.submit(INCREMENT, "key");
    cluster.close();
    assertThat(pending).isDone();
    assertFails(Reason.CLOSED, pending::join);
    assertThat(assertFails(Reason.CLOSED, () -> client.call(INCREMENT, "key")).outcome())
        .isEqualTo(TransactionException.Outcome.NOT_APPLIED);
    assertFails(Reason.CLOSED, () -> client.get(ACCOUNTS, "key"));
    assertThatThrownBy(cluster.verifier().exchange(new byte[1])::join)
        .cause()
        .isInstanceOf(IOException.class)
        .hasMessageContaining("closed");
    assertThatThrownBy(() -> cluster.client("new")).isInstanceOf(IllegalStateException.class);
    assertThat(cluster.node("node-0").status().problem()).contains("closed");
    cluster.close();
  }
}
