package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.Random;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.BiPredicate;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One seeded run of a consensus protocol in virtual time: the network, the verifier, and the
 * promises that must hold at every moment. A lying node is played by twins, two honest copies with
 * the same keys, which between them propose and vote both ways.
 */
final class ConsensusRun {
  static final int WINDOW = 4;
  static final String EMPTY_BATCH =
      HexFormat.of().formatHex(StandInCommittee.digest("the empty batch"));
  private static final int PATIENCE_MILLIS = 60_000;
  private static final int MAX_EVENTS = 5_000_000;

  /** A call of {@link Consensus.Host#commit}, with its bytes in hexadecimal. */
  record Decision(long slot, String digest, String certificate) {
    byte[] digestBytes() {
      return HexFormat.of().parseHex(digest);
    }

    byte[] certificateBytes() {
      return HexFormat.of().parseHex(certificate);
    }
  }

  private record Event(long time, long order, Runnable action) {}

  final Consensus protocol;
  final StandInCommittee committee;
  final Random random;

  /** The nodes by number, followed by twins. */
  final List<StandInNode> nodes = new ArrayList<>();

  final SortedMap<Long, Decision> decided = new TreeMap<>();

  /** Every message that a replica has sent. */
  final List<byte[]> votes = new ArrayList<>();

  long wantedSlots;
  double loss;
  int maxDelayMillis = 3;
  BiPredicate<StandInNode, StandInNode> connected = (from, to) -> true;
  boolean verifierApplies = true;
  boolean complaintsCount = true;

  /**
   * Off only where nodes lie to a protocol that trusts them, or where certificates are being
   * forged.
   */
  boolean judged = true;

  private final long seed;
  private final PriorityQueue<Event> events =
      new PriorityQueue<>(Comparator.comparingLong(Event::time).thenComparingLong(Event::order));
  private final BitSet liars = new BitSet();
  private final Map<String, Long> slotOfBatch = new HashMap<>();
  private final Map<Long, Long> decidedByView = new HashMap<>();
  private final Map<Decision, Boolean> verdicts = new HashMap<>();
  private final Map<Long, BitSet> complaints = new HashMap<>();
  private long now;
  private long scheduled;
  private long watermark;
  private volatile @Nullable String failure;

  ConsensusRun(Consensus protocol, StandInCommittee committee, long seed) {
    this.protocol = protocol;
    this.committee = committee;
    this.seed = seed;
    // Nearby seeds would start with nearly the same draws.
    this.random = new Random(new SplittableRandom(seed).nextLong());
    for (int number = 0; number < committee.size(); number++) {
      nodes.add(new StandInNode(this, number));
    }
    after(0, this::apply);
  }

  long now() {
    return now;
  }

  long watermark() {
    return watermark;
  }

  long highestView() {
    return nodes.stream().mapToLong(node -> node.state().view).max().orElseThrow();
  }

  boolean isLiar(int number) {
    return liars.get(number);
  }

  void markLiar(int number) {
    liars.set(number);
  }

  StandInNode addTwin(int number) {
    markLiar(number);
    StandInNode twin = new StandInNode(this, number);
    nodes.add(twin);
    return twin;
  }

  void startAll() {
    nodes.stream().filter(node -> !node.isUp()).forEach(StandInNode::start);
  }

  void after(long millis, Runnable action) {
    events.add(new Event(now + millis, scheduled++, action));
  }

  void runFor(long millis) {
    runUntil(() -> false, millis);
  }

  boolean runUntil(BooleanSupplier condition, long millis) {
    long end = now + millis;
    while (!condition.getAsBoolean()) {
      if (events.element().time() > end) {
        now = end;
        return false;
      }
      Event event = events.remove();
      now = event.time();
      event.action().run();
      if (failure != null) {
        throw new AssertionError(failure);
      }
      check(
          scheduled < MAX_EVENTS,
          "a protocol comes to rest",
          () -> "it caused " + MAX_EVENTS + " events");
    }
    return true;
  }

  void await(BooleanSupplier condition, String promise) {
    check(
        runUntil(condition, PATIENCE_MILLIS),
        promise,
        () ->
            "after a minute of virtual time, slots "
                + decided.keySet()
                + " of "
                + wantedSlots
                + " are decided, "
                + watermark
                + " are applied, and the nodes are in views "
                + nodes.stream()
                    .map(
                        node ->
                            node.isUp()
                                ? node.state().view + (node.hasStarted(0) ? "" : " (not started)")
                                : "down")
                    .toList());
  }

  /** Has more slots proposed, and waits until all are applied. */
  void order(int slots, String promise) {
    wantedSlots += slots;
    await(() -> watermark == wantedSlots, promise);
  }

  /** Ends the latest view, as the verifier can at any time. */
  void replacePrimary() {
    announceView(highestView() + 1);
  }

  private void announceView(long view) {
    nodes.forEach(node -> transmit(() -> node.act(() -> node.leaveFor(view))));
  }

  void onComplaint(StandInNode node) {
    BitSet complainers = complaints.computeIfAbsent(node.state().view, view -> new BitSet());
    complainers.set(node.number);
    if (complaintsCount && complainers.cardinality() > committee.faults()) {
      announceView(node.state().view + 1);
    }
  }

  private void apply() {
    after(10, this::apply);
    while (verifierApplies
        && decided.containsKey(watermark + 1)
        && nodes.stream().anyMatch(node -> node.canSpawn(watermark + 1))) {
      watermark++;
    }
    long slot = watermark;
    nodes.stream()
        .filter(node -> node.isUp() && node.state().watermark < slot)
        .forEach(node -> transmit(() -> node.act(() -> node.raiseWatermark(slot))));
  }

  String newBatch(long slot) {
    String digest =
        HexFormat.of().formatHex(StandInCommittee.digest("batch " + slotOfBatch.size()));
    slotOfBatch.put(digest, slot);
    return digest;
  }

  void sendVote(StandInNode from, int to, byte[] message) {
    votes.add(message);
    send(from, to, node -> node.replica().onMessage(from.number, message.clone()));
  }

  void send(StandInNode from, int to, Consumer<StandInNode> message) {
    for (StandInNode node : nodes) {
      if (node.number == to && connected.test(from, node)) {
        transmit(() -> node.act(() -> message.accept(node)));
      }
    }
  }

  /** A network that loses messages also repeats some. */
  private void transmit(Runnable delivery) {
    if (random.nextDouble() >= loss) {
      after(1 + random.nextInt(maxDelayMillis), delivery);
    }
    if (random.nextDouble() < loss / 4) {
      after(1 + random.nextInt(20 * maxDelayMillis), delivery);
    }
  }

  boolean certifies(Decision decision) {
    return verdicts.computeIfAbsent(
        decision,
        unused ->
            protocol.certifies(
                committee, decision.slot(), decision.digestBytes(), decision.certificateBytes()));
  }

  void onDecision(StandInNode node, Decision decision) {
    long slot = decision.slot();
    if (!judged) {
      decided.putIfAbsent(slot, decision);
      return;
    }
    if (!certifies(decision)) {
      check(
          isLiar(node.number),
          "certifies accepts every certificate that a replica commits",
          () -> "it refused that of " + node + " for slot " + slot);
      return;
    }
    check(
        decision.certificateBytes().length <= protocol.maxCertificateBytes(committee.size()),
        "a certificate is within maxCertificateBytes",
        () -> "one has " + decision.certificateBytes().length + " bytes");
    boolean empty = decision.digest().equals(EMPTY_BATCH);
    check(
        empty || slotOfBatch.getOrDefault(decision.digest(), 0L) == slot,
        "a slot gets a batch that was proposed for it, or the empty one",
        () -> node + " committed another at slot " + slot);
    Decision first = decided.computeIfAbsent(slot, unused -> decision);
    check(
        first.digest().equals(decision.digest()),
        "no two batches are certified for one slot",
        () -> node + " committed a second one at slot " + slot);
    decidedByView.putIfAbsent(slot, highestView());
    long holders =
        nodes.stream()
            .filter(
                each ->
                    !isLiar(each.number)
                        && each.journal.durable.batches.contains(decision.digest()))
            .count();
    check(
        empty || holders > (protocol.toleratesLies() ? 0 : committee.faults()),
        "a decided batch outlives the faulty nodes",
        () -> "only " + holders + " honest nodes have journaled that of slot " + slot);
  }

  void onViewStarted(StandInNode node, SortedMap<Long, String> carried) {
    if (!judged || isLiar(node.number)) {
      return;
    }
    long view = node.state().view;
    decided
        .tailMap(node.state().watermark + 1)
        .forEach(
            (slot, decision) ->
                check(
                    decidedByView.getOrDefault(slot, view) >= view
                        || decision.digest().equals(carried.get(slot)),
                    "a view carries over every slot that was decided before it",
                    () -> node + " started view " + view + " without the batch of slot " + slot));
  }

  void check(boolean kept, String promise, Supplier<String> evidence) {
    if (!kept) {
      fail(promise, evidence.get());
    }
  }

  /** Fails the test, even from another thread or under a replica that catches everything. */
  void fail(String promise, String evidence) {
    failure = describe(promise, evidence);
    throw new AssertionError(failure);
  }

  String describe(String promise, String evidence) {
    return Promises.broken(
        promise,
        "%s (seed %s, %s nodes, f = %s, at %s ms)"
            .formatted(evidence, seed, committee.size(), committee.faults(), now));
  }
}
