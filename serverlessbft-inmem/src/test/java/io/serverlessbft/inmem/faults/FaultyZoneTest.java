package io.serverlessbft.inmem.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.auth.Keyring;
import io.serverlessbft.core.auth.Proofs;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.wire.Batch;
import io.serverlessbft.core.wire.Certified;
import io.serverlessbft.core.wire.ExecutorMessage;
import io.serverlessbft.core.wire.ExecutorMessage.Report;
import io.serverlessbft.core.wire.Frame;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.core.wire.Run;
import io.serverlessbft.core.wire.Ticket;
import io.serverlessbft.core.wire.VerifierMessage.Verdict;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class FaultyZoneTest {
  private static final Bytes KEY = Bytes.utf8("stock\0rotor");
  private static final Run RUN =
      new Run(
          Run.Kind.RETURNED,
          List.of(new Run.Read(KEY, null)),
          List.of(),
          List.of(new Run.Write(KEY, Bytes.utf8("1"))),
          Bytes.utf8("1"),
          Bytes.EMPTY);
  private static final Bytes RUNS =
      new Encoder().list(List.of(RUN.encode()), Encoder::bytes).finish();

  private final Bench bench = new Bench(4);
  private final Batch batch = Batch.of(Bench.START, 0, List.of(bench.request()));
  private final Ticket ticket =
      new Ticket(
          new Certified(1, batch.digest(), Bytes.EMPTY),
          null,
          0,
          Bytes.wrap(new byte[Crypto.SIGNATURE_BYTES]));

  /** Has a zone report, and returns the list in which the verifier collects what it hears. */
  private List<Message> report(String name, ZoneFault... faults) {
    Address address = Address.zone(name);
    FaultyZone zone = bench.adversary.zone(name, Bench.secret(name));
    Arrays.stream(faults).forEach(zone::enable);
    Keyring own = bench.keyring(address);
    Keyring verifier = bench.keyring(Address.VERIFIER);
    Report honest =
        new Report(
            ticket,
            new ExecutorMessage.ExchangeId(1, 0),
            3,
            batch,
            RUNS,
            own.sign(Purpose.REPORT, Report.content(ticket, Digest.of(RUNS))));
    List<Message> heard = new ArrayList<>();
    VerifierLink link =
        request -> {
          ExecutorMessage message =
              (ExecutorMessage) verifier.open((Frame.Sealed) Frame.decode(request)).message();
          heard.add(message);
          return CompletableFuture.completedFuture(
              verifier.seal(address, new Verdict(message.id(), Verdict.Kind.GO_ON).tagged()));
        };
    var unused =
        zone.wrap(link, bench::after).exchange(own.seal(Address.VERIFIER, honest.tagged()));
    assertThat(faults).allMatch(fault -> zone.acts(fault) > 0);
    return heard;
  }

  private Run signedRun(String zone, ZoneFault... faults) {
    Report report = (Report) report(zone, faults).get(0);
    assertThat(
            bench.epoch.isSigned(
                Address.zone(zone),
                Purpose.REPORT,
                Report.content(report.ticket(), Digest.of(report.runs())),
                report.signature()))
        .isTrue();
    return Decoder.decode(
        Decoder.decode(report.runs(), in -> in.list(Decoder::bytes)).get(0), Run::read);
  }

  @Test
  void liarsSignTheSameLie() {
    assertThat(signedRun("zone-0")).isEqualTo(RUN);
    assertThat(signedRun("zone-1", ZoneFault.LIE))
        .isNotEqualTo(RUN)
        .isEqualTo(signedRun("zone-2", ZoneFault.LIE));
  }

  @Test
  void abstains() {
    assertThat(signedRun("zone-0", ZoneFault.ABSTAIN).kind().isAbstention()).isTrue();
  }

  @Test
  void staysSilent() {
    assertThat(report("zone-0", ZoneFault.SILENT)).isEmpty();
  }

  @Test
  void repeats() {
    assertThat(report("zone-0", ZoneFault.REPEAT))
        .hasSize(4)
        .doesNotHaveDuplicates()
        .hasOnlyElementsOfType(Report.class);
  }

  @Test
  void claimsThatTheBaseIsLost() {
    assertThat(report("zone-0", ZoneFault.CLAIM_BASE_LOST))
        .map(Message::type)
        .containsExactly(Message.Type.BASE_LOST);
  }

  @Test
  void floodsReads() {
    assertThat(report("zone-0", ZoneFault.FLOOD_READS))
        .filteredOn(ExecutorMessage.Read.class::isInstance)
        .hasSize(20);
  }

  @Test
  void mutates() {
    assertThat(report("zone-0", ZoneFault.MUTATE)).hasSize(1).isNotEqualTo(report("zone-0"));
  }

  @Test
  void beatsUntilHealed() {
    List<Message> heard = report("zone-0", ZoneFault.ENDLESS_HEARTBEATS);
    bench.run(bench.epoch.executorTimeout());
    bench.adversary.heal();
    bench.run(bench.epoch.executorTimeout());
    assertThat(heard).hasSize(5).hasOnlyElementsOfType(ExecutorMessage.Working.class);
  }

  @Test
  void aColluderServesOnlyAFaultySpawnerAndReportsItsUncertifiedBatch() {
    assertThat(report("zone-0", ZoneFault.COLLUDE)).isEmpty();
    bench.nodes.get(0).enable(NodeFault.SPAWN_UNCERTIFIED);
    bench.run(10);
    bench.submit(0);
    bench.run(100);
    Report report = (Report) report("zone-0", ZoneFault.COLLUDE).get(0);
    assertThat(Proofs.isSignedBySpawner(bench.epoch, report.ticket())).isTrue();
    assertThat(Proofs.isValid(bench.epoch, report.ticket())).isFalse();
  }
}
