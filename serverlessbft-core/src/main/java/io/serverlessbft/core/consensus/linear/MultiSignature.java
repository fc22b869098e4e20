package io.serverlessbft.core.consensus.linear;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import java.util.SortedMap;
import java.util.function.Consumer;

/** A way for many nodes to sign one statement. It is thread-safe. */
public interface MultiSignature {
  /** See {@link Consensus#consensusKey}. */
  default byte[] publicKey(byte[] secret) {
    return new byte[0];
  }

  /** See {@link Consensus#checkConsensusKey}. */
  default void checkPublicKey(byte[] key) {}

  /** Returns the length of one node's signature. */
  int shareBytes();

  /** Returns a bound on what {@link #combine} returns. */
  int maxBytes(int nodes);

  /** Signs as the host's node, and continues on its thread, now or later. */
  void sign(Consensus.Host host, byte[] statement, Consumer<Bytes> then);

  /** Joins unchecked signatures, by node. If one is false, the result does not verify. */
  Bytes combine(SortedMap<Integer, Bytes> shares);

  /** Returns whether bytes, which may be hostile, show that at least this many nodes signed. */
  boolean verify(Consensus.Committee committee, byte[] statement, Bytes combined, int signers);
}
