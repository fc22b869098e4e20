package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.consensus.linear.BlsAggregate;
import io.serverlessbft.core.consensus.linear.MultiSignature;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/**
 * The real BLS scheme, which counts what it is asked and computes each answer once: all nodes of a
 * test check the same aggregates.
 */
final class RememberingBls implements MultiSignature {
  private final MultiSignature real = new BlsAggregate();
  private final Map<List<Object>, Boolean> verdicts = new HashMap<>();
  private final Map<Bytes, byte[]> keys = new HashMap<>();
  private final Map<List<Bytes>, Bytes> signatures = new HashMap<>();
  long signed;
  long verified;

  @Override
  public byte[] publicKey(byte[] secret) {
    return keys.computeIfAbsent(Bytes.wrap(secret), unused -> real.publicKey(secret));
  }

  @Override
  public void checkPublicKey(byte[] key) {
    real.checkPublicKey(key);
  }

  @Override
  public int shareBytes() {
    return real.shareBytes();
  }

  @Override
  public int maxBytes(int nodes) {
    return real.maxBytes(nodes);
  }

  @Override
  public void sign(Consensus.Host host, byte[] statement, Consumer<Bytes> then) {
    signed++;
    List<Bytes> question =
        List.of(
            Bytes.wrap(host.consensusSecret()),
            Bytes.wrap(host.committee().epochId()),
            Bytes.wrap(statement));
    Bytes known = signatures.get(question);
    if (known != null) {
      host.compute(() -> known, then);
    } else {
      real.sign(
          host,
          statement,
          signature -> {
            signatures.put(question, signature);
            then.accept(signature);
          });
    }
  }

  @Override
  public Bytes combine(SortedMap<Integer, Bytes> shares) {
    return real.combine(shares);
  }

  @Override
  public boolean verify(
      Consensus.Committee committee, byte[] statement, Bytes combined, int signers) {
    verified++;
    List<Bytes> allKeys =
        IntStream.range(0, committee.size())
            .mapToObj(node -> Bytes.wrap(committee.consensusKey(node)))
            .toList();
    return verdicts.computeIfAbsent(
        List.of(allKeys, Bytes.wrap(committee.epochId()), Bytes.wrap(statement), combined, signers),
        unused -> real.verify(committee, statement, combined, signers));
  }
}
