package io.serverlessbft.benchmarks.baseline;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.wire.Batch;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** What the library's own replica needs of a node that stays in view 0 and never restarts. */
abstract class CalmHost implements Consensus.Host {
  final Epoch epoch;
  final Queue<Runnable> continuations = new ArrayDeque<>();
  private final int self;
  private final Secret secret;

  CalmHost(Epoch epoch, int self, Secret secret) {
    this.epoch = epoch;
    this.self = self;
    this.secret = secret;
  }

  @Override
  public Consensus.Committee committee() {
    return epoch;
  }

  @Override
  public int self() {
    return self;
  }

  @Override
  public long view() {
    return 0;
  }

  @Override
  public int window() {
    return epoch.window();
  }

  @Override
  public byte[] emptyBatchDigest() {
    return Batch.EMPTY.digest().toArray();
  }

  @Override
  public byte[] sign(byte[] statement) {
    return epoch.sign(secret, Purpose.CONSENSUS, Bytes.wrap(statement)).shared();
  }

  @Override
  public byte[] consensusSecret() {
    return secret.consensusSecret(epoch.description().consensus());
  }

  @Override
  public <T> void compute(Supplier<T> work, Consumer<T> then) {
    continuations.add(() -> then.accept(work.get()));
  }

  @Override
  public void whenHolding(long slot, Runnable action) {
    continuations.add(action);
  }

  @Override
  public void journal(long slot, byte[] record) {}

  @Override
  public SortedMap<Long, byte[]> journaled() {
    return new TreeMap<>();
  }

  @Override
  public void startView(SortedMap<Long, byte[]> carried) {}

  @Override
  public void misbehaved(int node, String what) {
    throw new IllegalStateException("node " + node + " sent " + what);
  }

  @Override
  public void after(Duration delay, Runnable action) {
    throw notCalm();
  }

  @Override
  public byte[] watermarkProof() {
    throw notCalm();
  }

  @Override
  public OptionalLong learnWatermark(byte[] proof) {
    throw notCalm();
  }

  @Override
  public void expectNewView() {
    throw notCalm();
  }

  private static RuntimeException notCalm() {
    return new UnsupportedOperationException("the baseline has no timers and no view change");
  }
}
