package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.Transport;
import java.time.Duration;
import java.util.HexFormat;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * One run of a {@link StandInNode}, from a start to a crash, as its replica sees it. It fails the
 * test when the replica misuses it.
 */
final class StandInHost implements Consensus.Host {
  private final ConsensusRun run;
  private final StandInNode node;
  private final Thread thread = Thread.currentThread();

  StandInHost(ConsensusRun run, StandInNode node) {
    this.run = run;
    this.node = node;
  }

  private StandInNode node() {
    if (!Thread.currentThread().equals(thread)) {
      run.fail(
          "the host is used only on the thread that calls the replica",
          Thread.currentThread().getName() + " used it");
    }
    return node;
  }

  @Override
  public Consensus.Committee committee() {
    return run.committee;
  }

  @Override
  public int self() {
    return node.number;
  }

  @Override
  public long view() {
    return node().state().view;
  }

  @Override
  public long watermark() {
    return node().state().watermark;
  }

  @Override
  public int window() {
    return ConsensusRun.WINDOW;
  }

  @Override
  public byte[] watermarkProof() {
    return run.committee.watermarkProof(watermark());
  }

  @Override
  public OptionalLong learnWatermark(byte[] proof) {
    OptionalLong slot = run.committee.watermarkIn(proof);
    slot.ifPresent(node()::raiseWatermark);
    return slot;
  }

  @Override
  public byte[] emptyBatchDigest() {
    return HexFormat.of().parseHex(ConsensusRun.EMPTY_BATCH);
  }

  @Override
  public byte[] sign(byte[] statement) {
    return run.committee.sign(node().number, statement);
  }

  @Override
  public byte[] consensusSecret() {
    return run.committee.secret(node.number);
  }

  @Override
  public <T> void compute(Supplier<T> work, Consumer<T> then) {
    node().after(run.random.nextInt(4), () -> then.accept(work.get()));
  }

  @Override
  public void after(Duration delay, Runnable action) {
    node().after(delay.toMillis(), action);
  }

  @Override
  public void send(int to, byte[] message) {
    run.check(
        to != self() && to >= 0 && to < run.committee.size(),
        "a replica sends only to other nodes",
        () -> node + " sent to node " + to);
    run.check(
        message.length < Transport.MAX_MESSAGE_BYTES,
        "a message fits the transport",
        () -> node + " sent " + message.length + " bytes");
    node().journal.whenDurable(() -> run.sendVote(node, to, message));
  }

  @Override
  public void journal(long slot, byte[] record) {
    byte[] copy = record.clone();
    node().record(state -> state.records.put(slot, copy));
  }

  @Override
  public SortedMap<Long, byte[]> journaled() {
    return new TreeMap<>(node().state().records.tailMap(watermark(), false));
  }

  @Override
  public void expectNewView() {
    node().expectNewView();
  }

  @Override
  public void startView(SortedMap<Long, byte[]> carried) {
    SortedMap<Long, String> digests = new TreeMap<>();
    carried
        .tailMap(watermark() + 1)
        .forEach((slot, digest) -> digests.put(slot, HexFormat.of().formatHex(digest)));
    node().startView(digests);
  }

  @Override
  public void whenHolding(long slot, Runnable action) {
    node().whenHolding(view(), slot, action);
  }

  @Override
  public void commit(long slot, byte[] digest, byte[] certificate) {
    node()
        .commit(
            new ConsensusRun.Decision(
                slot, HexFormat.of().formatHex(digest), HexFormat.of().formatHex(certificate)));
  }

  @Override
  public boolean isCommitted(long slot) {
    return node().isCommitted(slot);
  }

  @Override
  public void misbehaved(int other, String what) {
    run.check(
        run.isLiar(self()) || run.isLiar(other),
        "an honest node is never reported",
        () -> node + " reported node " + other + " for " + what);
  }
}
