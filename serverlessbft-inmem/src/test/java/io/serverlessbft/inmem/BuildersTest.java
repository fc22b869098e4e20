package io.serverlessbft.inmem;

import static io.serverlessbft.inmem.Bank.*;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.Client;
import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Shim;
import io.serverlessbft.api.Verifier;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.ServerlessBft;
import io.serverlessbft.core.ShimBuilder;
import io.serverlessbft.core.VerifierBuilder;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PartyKey;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.mockito.AdditionalAnswers;
import org.mockito.Mockito;

/** Each role started alone, with no {@link InMemoryCluster}. */
@ExtendWith(NoThreadsLeft.class)
class BuildersTest {
  private static final ExecutorSpawner NOWHERE = spawn -> new CompletableFuture<>();
  private static final Transport UNPLUGGED =
      (self, receiver) -> {
        throw new IOException("no cable");
      };

  private final Map<String, PartyKey> keys = new HashMap<>();
  private final ClusterDescription cluster =
      ClusterDescription.builder("test", key("operator").publicKeys())
          .verifier(member("v"))
          .addNode(member("a"))
          .addNode(member("b"))
          .addNode(member("c"))
          .addNode(member("d"))
          .addZone(member("x"))
          .addZone(member("y"))
          .addZone(member("z"))
          .sign(key("operator"));
  private final Credential credential =
      Credential.builder("alice", key("alice").publicKeys(), Instant.MAX)
          .mayCall("*")
          .sign(cluster, key("operator"));
  private final Transport network = new InMemoryTransport();

  private PartyKey key(String name) {
    return keys.computeIfAbsent(name, unused -> PartyKey.generate());
  }

  private Member member(String name) {
    return Member.of(name, key(name).publicKeys());
  }

  private ShimBuilder node(String name) {
    return ServerlessBft.shim(cluster, name, key(name))
        .transport(network)
        .journal(new InMemoryJournal())
        .spawner(NOWHERE);
  }

  private VerifierBuilder verifier() {
    return ServerlessBft.verifier(cluster, key("v"))
        .transport(network)
        .storage(new InMemoryStorage());
  }

  private static void assertRefused(Runnable start, String words) {
    assertThatThrownBy(start::run)
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(words);
  }

  @Test
  void rolesStartInAnyOrder() {
    CompletableFuture<Verifier> later = new CompletableFuture<>();
    Map<String, ZoneExecutor> zones =
        Stream.of("x", "y", "z")
            .collect(
                Collectors.toMap(
                    zone -> zone,
                    zone ->
                        ServerlessBft.executor(cluster, zone, key(zone))
                            .application(APPLICATION)
                            .verifier(
                                request ->
                                    later.thenCompose(verifier -> verifier.exchange(request)))
                            .start()));
    try (Client client =
            ServerlessBft.client(cluster, credential, key("alice")).transport(network).start();
        InMemorySpawner spawner = new InMemorySpawner(zones)) {
      CompletableFuture<String> call = client.submit(WHO, "");
      List<Shim> nodes =
          Stream.of("a", "b", "c", "d").map(name -> node(name).spawner(spawner).start()).toList();
      try (Verifier verifier = verifier().start()) {
        later.complete(verifier);
        assertThat(call.join()).isEqualTo("alice");
      } finally {
        nodes.forEach(Shim::close);
      }
    } finally {
      zones.values().forEach(ZoneExecutor::close);
    }
  }

  @Test
  void aMissingSettingIsNamed() {
    assertRefused(
        ServerlessBft.shim(cluster, "a", key("a")).transport(network).spawner(NOWHERE)::start,
        "node a has no journal; call journal(...)");
    assertRefused(
        ServerlessBft.verifier(cluster, key("v")).transport(network)::start,
        "the verifier has no storage");
    assertRefused(
        ServerlessBft.executor(cluster, "x", key("x")).application(APPLICATION)::start,
        "zone x has no verifier");
    assertRefused(
        ServerlessBft.client(cluster, credential, key("alice"))::start,
        "client alice has no transport");
  }

  @Test
  void aWrongNameOrKeyIsRefused() {
    assertRefused(node("e")::start, "no node named e");
    assertRefused(
        ServerlessBft.shim(cluster, "a", key("b"))
                .transport(network)
                .journal(new InMemoryJournal())
                .spawner(NOWHERE)
            ::start,
        "key");
    assertRefused(
        ServerlessBft.executor(cluster, "x", key("y"))
                .application(APPLICATION)
                .verifier(request -> new CompletableFuture<>())
            ::start,
        "key");
    assertRefused(
        ServerlessBft.client(cluster, credential, key("a")).transport(network)::start, "key");
  }

  @Test
  void aVerifierWithAWrongKeyFencesNobodyOut() throws IOException {
    Storage storage = new InMemoryStorage();
    try (Storage.Session rightful = storage.open()) {
      assertRefused(
          ServerlessBft.verifier(cluster, key("a")).transport(network).storage(storage)::start,
          "key");
      assertThat(rightful.get(List.of(new byte[1]))).containsOnlyNulls();
    }
  }

  @Test
  void aFailedStartLeavesNothingOpen() throws IOException {
    Journal journal = new InMemoryJournal();
    assertThatThrownBy(node("a").journal(journal).transport(UNPLUGGED)::start)
        .isInstanceOf(UncheckedIOException.class)
        .hasMessage("node a cannot start: no cable");
    node("a").journal(journal).start().close();

    Storage.Session session =
        Mockito.mock(
            Storage.Session.class, AdditionalAnswers.delegatesTo(new InMemoryStorage().open()));
    assertThatThrownBy(verifier().storage(() -> session).transport(UNPLUGGED)::start)
        .isInstanceOf(UncheckedIOException.class);
    Mockito.verify(session).close();

    assertThatThrownBy(
            ServerlessBft.client(cluster, credential, key("alice")).transport(UNPLUGGED)::start)
        .isInstanceOf(UncheckedIOException.class);
    assertThatThrownBy(InMemoryCluster.builder(APPLICATION).journals(node -> journal)::start)
        .isInstanceOf(RuntimeException.class)
        .hasMessageContaining("journal");
  }

  @Test
  void anAddressInUseIsRefused() {
    try (Shim first = node("a").start()) {
      assertThatThrownBy(node(first.name())::start)
          .isInstanceOf(UncheckedIOException.class)
          .hasMessageContaining("in use");
    }
  }
}
