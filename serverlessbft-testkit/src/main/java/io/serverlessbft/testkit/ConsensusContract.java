package io.serverlessbft.testkit;

import static java.util.Objects.requireNonNull;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.testkit.ConsensusRun.Decision;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/**
 * The promises of {@link Consensus}, as tests. Extend it and supply {@link #newConsensus}. Replicas
 * run in virtual time under a stand-in for the node, with the faults that the protocol claims to
 * tolerate. A failure names the broken promise and its seed, and repeats on every run.
 *
 * <p>It does not know the protocol's messages, so its liars are honest replicas with a twin, and
 * mutations of real messages. Test the lies that are particular to your protocol yourself.
 */
public abstract class ConsensusContract {
  /** For subclasses. */
  protected ConsensusContract() {}

  /** Returns the protocol. */
  protected abstract Consensus newConsensus();

  /**
   * Returns how many seeds each random test runs: 40, unless a costly protocol needs fewer or a
   * long search more.
   */
  protected int seeds() {
    return 40;
  }

  @Test
  void statesWhatItTolerates() {
    Consensus protocol = newConsensus();
    Promises.check(
        protocol.name().matches("[A-Za-z0-9][A-Za-z0-9._-]{0,63}"),
        "a name is 1 to 64 ASCII letters, digits and . _ -",
        "it is " + protocol.name());
    for (int faults = 0; faults <= 10; faults++) {
      int least = (protocol.toleratesLies() ? 3 : 2) * faults + 1;
      Promises.check(
          protocol.minimumNodes(faults) >= least,
          "no protocol tolerates " + faults + " faults with fewer than " + least + " nodes",
          "minimumNodes is " + protocol.minimumNodes(faults));
    }
    byte[] secret = StandInCommittee.digest("a secret");
    Promises.check(
        Arrays.equals(protocol.consensusKey(secret), protocol.consensusKey(secret)),
        "the same secret always gives the same key",
        "it gave two");
    try {
      protocol.checkConsensusKey(protocol.consensusKey(secret));
    } catch (IllegalArgumentException e) {
      Promises.fail("checkConsensusKey accepts what consensusKey makes", "it threw " + e);
    }
  }

  @Test
  void ordersSlotsWithoutAViewChange() {
    for (int faults = 0; faults <= 2; faults++) {
      ConsensusRun run = newRun(faults, faults % 2, faults);
      run.complaintsCount = false;
      run.startAll();
      run.order(ConsensusRun.WINDOW + 2, "without faults, every proposal is committed");
    }
  }

  @Test
  void makesUpForLostMessages() {
    forEachSeed(
        run -> {
          run.complaintsCount = false;
          run.loss = 0.3;
          run.maxDelayMillis = 30;
          run.nodes
              .subList(0, run.committee.size() - run.committee.faults())
              .forEach(StandInNode::start);
          run.order(
              ConsensusRun.WINDOW + 1, "resend makes up for lost messages, with f backups down");
          run.replacePrimary();
          run.complaintsCount = true;
          run.order(2, "resend makes up for the lost messages of a view change");
        });
  }

  @Test
  void carriesOnAfterARestart() {
    forEachSeed(
        run -> {
          run.complaintsCount = false;
          run.startAll();
          for (int view = 0; view < 2; view++) {
            run.wantedSlots += 2;
            run.runFor(run.random.nextInt(30));
            run.nodes.forEach(StandInNode::crash);
            run.startAll();
            run.order(1, "replicas that all restart carry on from their journals");
            run.replacePrimary();
          }
        });
  }

  @Test
  void replacesDeadPrimaries() {
    ConsensusRun run = newRun(2, 0, 0);
    assumeTrue(run.committee.faults() > 0, "it tolerates no fault");
    run.startAll();
    run.order(1, "without faults, every proposal is committed");
    run.nodes.subList(0, run.committee.faults()).forEach(StandInNode::crash);
    run.order(2, "views change until one has a live primary, which takes expectNewView");
  }

  @Test
  void remembersDecisionsThroughRestartsAndViewChanges() {
    forEachSeed(
        run -> {
          run.verifierApplies = false;
          run.wantedSlots = 2;
          run.startAll();
          run.await(() -> !run.decided.isEmpty(), "without faults, every proposal is committed");
          for (int round = 0; round < 2; round++) {
            run.nodes.forEach(StandInNode::crash);
            run.startAll();
            long view = run.highestView() + 1;
            run.nodes.forEach(node -> node.act(() -> node.leaveFor(view)));
            run.await(
                () -> run.nodes.stream().allMatch(node -> node.hasStarted(view)),
                "every node starts the new view");
          }
          run.verifierApplies = true;
          run.order(1, "carried slots are committed in the new view");
        });
  }

  @Test
  void decidesOnlyBatchesThatOutliveFaultyNodes() {
    forEachSeed(
        run -> {
          // The primary alone gets the first batches, and returns for the view change.
          run.startAll();
          ConsensusChaos.split(run, run.nodes.subList(0, 1));
          run.wantedSlots = 2;
          run.runFor(50);
          run.connected = (from, to) -> true;
          run.replacePrimary();
          run.order(1, "a view change settles slots that only the old primary knew");
        });
  }

  @Test
  void staysSafeUnderPartitionsAndRestarts() {
    forEachSeed(
        run -> {
          ConsensusChaos.stir(run);
          run.order(2, "once messages arrive again, every slot is committed");
        });
  }

  @Test
  void staysSafeWhenAPrimaryEquivocates() {
    assumeTrue(newConsensus().toleratesLies(), "it trusts its nodes");
    // Beyond 3f+1 nodes, two sets of 2f+1 need not share an honest one.
    for (int spare = 0; spare <= 2; spare++) {
      ConsensusRun run = newRun(1, spare, spare);
      StandInNode twin = run.addTwin(0);
      ConsensusChaos.split(run, run.nodes.subList(0, 1 + run.committee.size() / 2));
      run.wantedSlots = 2;
      run.startAll();
      run.runFor(500);
      run.connected = (from, to) -> true;
      twin.crash();
      run.nodes.get(0).crash();
      run.order(1, "the honest nodes recover from a primary that proposed two batches for a slot");
    }
  }

  @Test
  void staysSafeAmongLiars() {
    assumeTrue(newConsensus().toleratesLies(), "it trusts its nodes");
    forEachSeed(
        run -> {
          int first = run.random.nextInt(2);
          IntStream.range(first, first + run.committee.faults()).forEach(run::addTwin);
          ConsensusChaos.stir(run);
          run.nodes.stream().filter(node -> run.isLiar(node.number)).forEach(StandInNode::crash);
          run.order(2, "the honest nodes commit every slot without the liars");
        });
  }

  @Test
  void survivesHostileBytes() {
    forEachSeed(
        run -> {
          int liar = run.random.nextInt(run.committee.size());
          run.markLiar(liar);
          run.judged = run.protocol.toleratesLies();
          run.startAll();
          for (int step = 0; step < 100; step++) {
            run.wantedSlots = 1L + step / 25;
            if (step % 40 == 30) {
              run.replacePrimary();
            }
            run.runFor(2);
            byte[] real =
                run.votes.isEmpty()
                    ? new byte[0]
                    : run.votes.get(Math.max(0, run.votes.size() - 1 - run.random.nextInt(30)));
            byte[] hostile = step % 4 == 0 ? real : ConsensusChaos.mutate(real, run.random);
            run.nodes.stream()
                .filter(node -> node.number != liar)
                .forEach(node -> node.act(() -> node.replica().onMessage(liar, hostile.clone())));
          }
          if (run.judged) {
            run.order(1, "one node's hostile bytes do not stop the others");
          }
        });
  }

  @Test
  void bindsACertificateToItsSlotDigestAndEpoch() {
    ConsensusRun run = newRun(1, 0, 0);
    run.startAll();
    run.order(2, "without faults, every proposal is committed");
    Decision first = requireNonNull(run.decided.get(1L));
    byte[] digest = first.digestBytes();
    byte[] otherDigest = requireNonNull(run.decided.get(2L)).digestBytes();
    byte[] certificate = first.certificateBytes();
    for (long slot : new long[] {0, 2, 257, (1L << 32) + 1, Long.MAX_VALUE}) {
      refuses(run, run.committee, slot, digest, certificate, "a certificate holds for one slot");
    }
    refuses(run, run.committee, 1, otherDigest, certificate, "a certificate holds for one digest");
    refuses(
        run,
        new StandInCommittee(
            run.protocol, run.committee.size(), run.committee.faults(), 2, node -> true),
        1,
        digest,
        certificate,
        "a certificate holds for one epoch");
    refuses(run, run.committee, 1, digest, new byte[0], "no bytes are no certificate");
    for (int i = 0; i < 25 * seeds(); i++) {
      refuses(
          run,
          run.committee,
          1,
          otherDigest,
          ConsensusChaos.mutate(certificate, run.random),
          "changed bytes certify no other digest");
    }
  }

  @Test
  void refusesCertificatesThatFaultyNodesMakeAlone() {
    ConsensusRun run = newRun(1, 0, 0);
    int size = run.committee.size();
    List<StandInCommittee> forgers =
        new ArrayList<>(
            List.of(
                new StandInCommittee(
                    run.protocol, size, run.committee.faults(), 1, node -> false)));
    if (run.protocol.toleratesLies()) {
      // One real key with made-up ones for the rest, and one real key in a cluster of its own.
      IntStream.range(0, size)
          .forEach(
              liar ->
                  forgers.add(
                      new StandInCommittee(run.protocol, size, 1, 1, node -> node == liar)));
      forgers.add(new StandInCommittee(run.protocol, run.protocol.minimumNodes(0), 0));
    }
    for (StandInCommittee committee : forgers) {
      ConsensusRun forgery = new ConsensusRun(run.protocol, committee, 0);
      forgery.judged = false;
      forgery.startAll();
      forgery.order(1, "without faults, every proposal is committed");
      Decision forged = requireNonNull(forgery.decided.get(1L));
      refuses(
          run,
          run.committee,
          1,
          forged.digestBytes(),
          forged.certificateBytes(),
          "a certificate cannot be made without the keys of honest nodes");
    }
  }

  @Test
  void repeatsItselfFromASeed() {
    List<List<ByteBuffer>> traces = new ArrayList<>();
    for (int i = 0; i < 2; i++) {
      ConsensusRun run = newRun(1, 0, 0);
      run.startAll();
      run.order(1, "without faults, every proposal is committed");
      run.replacePrimary();
      run.order(1, "a new view commits proposals");
      traces.add(run.votes.stream().map(ByteBuffer::wrap).toList());
    }
    Promises.check(
        traces.get(0).equals(traces.get(1)),
        "a replica has no clock, thread or randomness of its own",
        "two runs of one seed sent different messages");
  }

  private static void refuses(
      ConsensusRun run,
      Consensus.Committee committee,
      long slot,
      byte[] digest,
      byte[] certificate,
      String promise) {
    boolean accepted;
    try {
      accepted = run.protocol.certifies(committee, slot, digest, certificate);
    } catch (RuntimeException e) {
      throw new AssertionError(
          run.describe(
              "certifies never throws",
              "it threw " + e + " for " + HexFormat.of().formatHex(certificate)),
          e);
    }
    run.check(
        !accepted,
        promise,
        () -> "certifies accepted " + HexFormat.of().formatHex(certificate) + " for slot " + slot);
  }

  private void forEachSeed(Consumer<ConsensusRun> test) {
    for (int seed = 0; seed < seeds(); seed++) {
      test.accept(newRun(seed % 4 == 3 ? 2 : 1, seed % 3, seed));
    }
  }

  /**
   * Sets up the fewest nodes that tolerate some faults, or as many as the protocol can, and spare
   * ones.
   */
  private ConsensusRun newRun(int wantedFaults, int spareNodes, long seed) {
    Consensus protocol = newConsensus();
    int faults = wantedFaults;
    while (faults > 0 && protocol.minimumNodes(faults) == Integer.MAX_VALUE) {
      faults--;
    }
    return new ConsensusRun(
        protocol,
        new StandInCommittee(protocol, protocol.minimumNodes(faults) + spareNodes, faults),
        seed);
  }
}
