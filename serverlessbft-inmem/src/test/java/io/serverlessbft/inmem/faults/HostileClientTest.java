package io.serverlessbft.inmem.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Proofs;
import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.VerifierMessage;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class HostileClientTest {
  private final Bench bench = new Bench(4);

  private List<Request> requestsSentWith(ClientFault fault) {
    HostileClient client =
        bench.adversary.client(
            bench.credential, Bench.secret("ada"), use -> Bench.call(), bench.new Port());
    client.enable(fault);
    bench.attach(client.address(), client);
    bench.run(10);
    client.receive(
        Address.VERIFIER,
        bench
            .keyring(Address.VERIFIER)
            .seal(
                client.address(),
                bench.credential,
                new VerifierMessage.Welcome(Bench.START, 0).tagged()));
    bench.run(2000);
    assertThat(client.acts(fault)).isPositive();
    return bench.sent.stream()
        .filter(
            each ->
                each.to().equals(Address.node("node-0"))
                    && each.message() instanceof ClientMessage.Submit)
        .map(each -> ((ClientMessage.Submit) each.message()).request())
        .toList();
  }

  @Test
  void replays() {
    List<Request> requests = requestsSentWith(ClientFault.REPLAY);
    assertThat(Set.copyOf(requests)).hasSizeLessThan(requests.size());
  }

  @Test
  void nothingForgedIsOrdered() {
    assertThat(requestsSentWith(ClientFault.FORGE)).isNotEmpty();
    assertThat(bench.committed()).isEmpty();
  }

  @Test
  void reusesANumber() {
    Set<Request> requests = Set.copyOf(requestsSentWith(ClientFault.REUSE_NUMBER));
    assertThat(requests).allMatch(request -> Proofs.isValid(bench.epoch, request));
    assertThat(requests.stream().map(request -> request.id().number()).distinct().count())
        .isLessThan(requests.size());
  }

  @Test
  void sendsFarExpiries() {
    assertThat(requestsSentWith(ClientFault.FAR_EXPIRY))
        .isNotEmpty()
        .allMatch(
            request -> Math.abs(request.id().expiry() - Bench.START) > bench.epoch.retention());
  }

  @Test
  void floods() {
    assertThat(requestsSentWith(ClientFault.FLOOD)).hasSizeGreaterThan(50);
  }
}
