package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/**
 * The keys of a consensus test. {@link Consensus.Host#sign} is a keyed hash of the real length
 * here, which is quick and as hard to forge.
 */
final class StandInCommittee implements Consensus.Committee {
  private final int faults;
  private final byte[] epochId;
  private final List<byte[]> secrets;
  private final List<byte[]> consensusKeys;
  final AtomicLong signed = new AtomicLong();
  final AtomicLong verified = new AtomicLong();

  StandInCommittee(Consensus protocol, int size, int faults) {
    this(protocol, size, faults, 1, node -> true);
  }

  /** Nodes that are not genuine have other keys than in every committee where they are. */
  StandInCommittee(Consensus protocol, int size, int faults, long epoch, IntPredicate genuine) {
    this.faults = faults;
    this.epochId = digest("epoch " + epoch);
    this.secrets =
        IntStream.range(0, size)
            .mapToObj(node -> digest((genuine.test(node) ? "node " : "impostor ") + node))
            .toList();
    this.consensusKeys = secrets.stream().map(protocol::consensusKey).toList();
  }

  static byte[] digest(String text) {
    return hash("SHA-256", text.getBytes(StandardCharsets.UTF_8));
  }

  private static byte[] hash(String algorithm, byte[]... parts) {
    try {
      MessageDigest hasher = MessageDigest.getInstance(algorithm);
      Arrays.stream(parts).forEach(hasher::update);
      return hasher.digest();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK has " + algorithm, e);
    }
  }

  byte[] secret(int node) {
    return secrets.get(node).clone();
  }

  byte[] sign(int node, byte[] statement) {
    signed.incrementAndGet();
    return signature(node, statement);
  }

  private byte[] signature(int node, byte[] statement) {
    return hash("SHA-512", epochId, statement, secrets.get(node));
  }

  byte[] watermarkProof(long slot) {
    return ByteBuffer.allocate(Long.BYTES + 32)
        .putLong(slot)
        .put(digest("watermark " + slot))
        .array();
  }

  OptionalLong watermarkIn(byte[] proof) {
    long slot = proof.length < Long.BYTES ? 0 : ByteBuffer.wrap(proof).getLong();
    return Arrays.equals(proof, watermarkProof(slot))
        ? OptionalLong.of(slot)
        : OptionalLong.empty();
  }

  @Override
  public int size() {
    return secrets.size();
  }

  @Override
  public int faults() {
    return faults;
  }

  @Override
  public boolean verify(int node, byte[] statement, byte[] signature) {
    verified.incrementAndGet();
    return node >= 0 && node < size() && Arrays.equals(signature, signature(node, statement));
  }

  @Override
  public byte[] consensusKey(int node) {
    return consensusKeys.get(node).clone();
  }

  @Override
  public byte[] epochId() {
    return epochId.clone();
  }
}
