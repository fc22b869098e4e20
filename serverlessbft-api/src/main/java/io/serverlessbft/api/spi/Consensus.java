package io.serverlessbft.api.spi;

import java.time.Duration;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.function.Consumer;
import java.util.function.LongPredicate;
import java.util.function.Supplier;

/**
 * A leader-based protocol that agrees on the digest of an opaque batch for each slot, and certifies
 * it to third parties.
 *
 * <p>The node around it does what all such protocols share: it makes, sends, checks, journals and
 * fetches batches, decides when to leave a view, passes certificates to peers that lack them, and
 * authenticates messages. The protocol votes, and carries earlier choices safely into a new view.
 *
 * <p>Nothing here may block, do I/O, read a clock or start a thread, so that it also runs in the
 * simulator. There is nothing to close. Nobody changes an array after handing it over.
 */
public interface Consensus {
  /** Returns the name by which a cluster description chooses this protocol. */
  String name();

  /**
   * Returns the fewest nodes that tolerate this many faulty ones, or {@link Integer#MAX_VALUE} if
   * no number does.
   */
  int minimumNodes(int faults);

  /**
   * Returns whether faulty nodes may lie, and not only stop. By default they may if one fault takes
   * at least four nodes.
   */
  default boolean toleratesLies() {
    return minimumNodes(1) >= 4 && minimumNodes(1) < Integer.MAX_VALUE;
  }

  /**
   * Returns the largest {@link Host#window} with which this many nodes keep their messages within
   * {@link Transport#MAX_MESSAGE_BYTES}.
   */
  default int maxWindow(int nodes) {
    return Integer.MAX_VALUE;
  }

  /** Returns a bound on the size of a certificate in a cluster of this many nodes. */
  default int maxCertificateBytes(int nodes) {
    return 64 + 72 * nodes;
  }

  /**
   * Returns the public key that goes with a node's secret, for a protocol with a signature scheme
   * of its own. The cluster description lists it. The same secret always gives the same key. By
   * default it is empty: {@link Host#sign} needs none.
   *
   * @param secret 32 random bytes that only the node knows, and uses for nothing else
   */
  default byte[] consensusKey(byte[] secret) {
    return new byte[0];
  }

  /**
   * Checks a node's {@link #consensusKey} before a description that lists it is signed. By default
   * any will do.
   *
   * @param key the bytes that the node's owner handed in, which may be empty or hostile
   * @throws IllegalArgumentException if the key must not be used, saying why
   */
  default void checkConsensusKey(byte[] key) {}

  /**
   * Returns whether a certificate proves that a slot has this digest. The bytes may be hostile: it
   * returns false for them and never throws. Executors and the verifier call it, from any thread.
   */
  boolean certifies(Committee committee, long slot, byte[] digest, byte[] certificate);

  /**
   * Starts one node's replica for one epoch, from {@link Host#journaled} if this is a restart. If
   * the host's view needs no view change, or has had it, the replica calls {@link Host#startView}.
   */
  Replica start(Host host);

  /** The nodes of one epoch, numbered from 0. It is thread-safe. Not for adapters to implement. */
  interface Committee {
    /** Returns the number of nodes. */
    int size();

    /** Returns how many of them may be faulty. */
    int faults();

    /** Returns the node that proposes in a view. */
    default int primaryOf(long view) {
      return Math.floorMod(view, size());
    }

    /** Returns whether a node made this signature with {@link Host#sign}, in this epoch. */
    boolean verify(int node, byte[] statement, byte[] signature);

    /**
     * Returns a node's {@link Consensus#consensusKey}, which has passed {@link
     * Consensus#checkConsensusKey}.
     */
    byte[] consensusKey(int node);

    /**
     * Returns 32 bytes that no other epoch or cluster has. A signature under a consensus key must
     * cover them.
     */
    byte[] epochId();
  }

  /** One node's state machine. The host calls it from one thread; an exception stops the node. */
  interface Replica {
    /**
     * The primary of the started view, which may be this node, proposed a valid batch. There is one
     * digest for a slot and view, in the window and above the slots that the view carried over.
     * After a restart it is told again.
     */
    void onProposal(long slot, byte[] digest);

    /** Another node sent these bytes, which may be hostile. */
    void onMessage(int sender, byte[] message);

    /**
     * {@link Host#view} has risen: the replica votes no more in earlier views, and starts this one.
     */
    void onViewChange();

    /** {@link Host#watermark} has risen: the replica forgets the slots up to it. */
    void onWatermark();

    /**
     * Messages may be lost, so this is called now and then for each peer in the same view, to send
     * again what it may have missed.
     *
     * @param viewStarted whether the peer has started the view
     * @param overdue tells the slots for which the peer should have a certificate by now, but has
     *     none
     */
    void resend(int peer, boolean viewStarted, LongPredicate overdue);
  }

  /**
   * The node, as its replica sees it. Use it only on the thread that calls the replica. Not for
   * adapters to implement.
   */
  interface Host {
    /** The key of a journal record that belongs to no slot, and so is never forgotten. */
    long NO_SLOT = Long.MAX_VALUE;

    /** Returns the nodes. */
    Committee committee();

    /** Returns this node's number. */
    int self();

    /** Returns the view that this node is in or is changing to. It is durable and never falls. */
    long view();

    /** Returns the last applied slot. */
    long watermark();

    /** Returns how many slots above the watermark may be in flight. */
    int window();

    /** Returns the verifier's signed proof of {@link #watermark}. */
    byte[] watermarkProof();

    /**
     * Checks a peer's proof, and returns its slot, or empty if it is forged. If that is news, the
     * watermark rises and {@link Replica#onWatermark} is called before this returns.
     */
    OptionalLong learnWatermark(byte[] proof);

    /** Returns the digest of the empty batch, which fills a gap and which every node holds. */
    byte[] emptyBatchDigest();

    /** Signs a statement for this epoch's consensus. Start it with a byte that tells its kind. */
    byte[] sign(byte[] statement);

    /**
     * Returns the secret behind this node's {@link Consensus#consensusKey}. Never send or journal
     * it.
     */
    byte[] consensusSecret();

    /**
     * Does costly work that touches no shared state on another thread, then continues on this one.
     */
    <T> void compute(Supplier<T> work, Consumer<T> then);

    /** Runs an action on this thread after a delay. */
    void after(Duration delay, Runnable action);

    /** Sends to another node, best effort, once all that was journaled before is durable. */
    void send(int node, byte[] message);

    /** Sends to all other nodes. */
    default void broadcast(byte[] message) {
      for (int node = 0; node < committee().size(); node++) {
        if (node != self()) {
          send(node, message);
        }
      }
    }

    /**
     * Journals a record in place of the slot's earlier one, until the watermark passes the slot.
     */
    void journal(long slot, byte[] record);

    /** Returns the latest record of each slot above the watermark, and of {@link #NO_SLOT}. */
    SortedMap<Long, byte[]> journaled();

    /**
     * Says that enough nodes have joined the view for it to start, which starts its primary's
     * timer.
     */
    void expectNewView();

    /**
     * Says that the view has started. Fresh proposals are above the watermark and the carried
     * slots.
     *
     * @param carried the digests that the view keeps from earlier ones, by slot
     */
    void startView(SortedMap<Long, byte[]> carried);

    /**
     * Runs an action, perhaps at once, when this node has fetched and journaled the batch of a
     * carried slot; never, if the view or the slot is over first. A protocol must not decide on a
     * batch that only faulty nodes hold. A fresh proposal's batch is journaled already.
     */
    void whenHolding(long slot, Runnable action);

    /** Says that a slot is decided. The node acts on it once all that was journaled is durable. */
    void commit(long slot, byte[] digest, byte[] certificate);

    /** Returns whether the node has a certificate for a slot, from this replica or from a peer. */
    boolean isCommitted(long slot);

    /** Reports a node for something that no honest one sends. It is ignored for a while. */
    void misbehaved(int node, String what);
  }
}
