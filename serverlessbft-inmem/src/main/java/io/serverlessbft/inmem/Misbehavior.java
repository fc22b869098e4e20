package io.serverlessbft.inmem;

/**
 * What a Byzantine node does. It signs with its own key, so its messages are authentic. Those that
 * begin "As primary" change nothing while the node is a backup. Later releases may add constants.
 */
public enum Misbehavior {
  /** Sends nothing and spawns nothing, but goes on listening. */
  STAY_SILENT,
  /** As primary, orders no request. */
  IGNORE_CLIENTS,
  /** As primary, proposes different batches for one slot to different nodes, and votes for both. */
  EQUIVOCATE,
  /** As primary, leaves as many nodes out as it can while slots still commit. */
  KEEP_NODES_IN_THE_DARK,
  /** As primary, skips slots and proposes later ones. */
  LEAVE_GAPS,
  /** As primary, proposes requests again that were ordered before. */
  REPLAY_REQUESTS,
  /** As primary, holds back each proposal for most of the shim timeout. */
  RUN_SLOW,
  /** Spawns executors in too few zones for their reports to match. */
  SPAWN_TOO_FEW,
  /** Spawns each executor several times, in every zone. */
  SPAWN_TOO_MANY,
  /** Delays its spawns, so that what they read has gone stale. */
  SPAWN_LATE,
  /**
   * In a view change, lies about what it prepared, and as the new primary about what others did.
   */
  LIE_IN_VIEW_CHANGES,
  /** Complains of every primary. */
  COMPLAIN_FALSELY,
  /** Changes fields of its messages at random. */
  CORRUPT_MESSAGES,
  /** Sends its peers and the verifier a steady stream of useless messages. */
  FLOOD
}
