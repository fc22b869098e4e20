package io.serverlessbft.inmem;

import io.serverlessbft.inmem.faults.NodeFault;
import java.util.List;

/**
 * What a Byzantine node does. It signs with its own key, so its messages are authentic. Those that
 * begin "As primary" change nothing while the node is a backup. Later releases may add constants.
 */
public enum Misbehavior {
  /** Sends nothing and spawns nothing, but goes on listening. */
  STAY_SILENT,
  /** Takes no requests, so that as primary it orders none. */
  IGNORE_CLIENTS,
  /** As primary, proposes different batches for one slot to different nodes, and votes for both. */
  EQUIVOCATE,
  /** As primary, tells some nodes nothing, but so few that slots still commit. */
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
  FLOOD;

  List<NodeFault> faults() {
    return switch (this) {
      case STAY_SILENT -> List.of(NodeFault.SILENT);
      case IGNORE_CLIENTS -> List.of(NodeFault.IGNORE_ALL_CLIENTS);
      case EQUIVOCATE -> List.of(NodeFault.EQUIVOCATE, NodeFault.COLLUDE);
      case KEEP_NODES_IN_THE_DARK -> List.of(NodeFault.KEEP_IN_THE_DARK);
      case LEAVE_GAPS -> List.of(NodeFault.LEAVE_GAPS);
      case REPLAY_REQUESTS -> List.of(NodeFault.PROPOSE_AGAIN);
      case RUN_SLOW -> List.of(NodeFault.RUN_SLOW);
      case SPAWN_TOO_FEW -> List.of(NodeFault.SPAWN_TOO_FEW);
      case SPAWN_TOO_MANY -> List.of(NodeFault.SPAWN_TOO_MANY);
      case SPAWN_LATE -> List.of(NodeFault.SPAWN_LATE);
      case LIE_IN_VIEW_CHANGES -> List.of(NodeFault.LIE_IN_VIEW_CHANGE, NodeFault.FALSE_NEW_VIEW);
      case COMPLAIN_FALSELY -> List.of(NodeFault.COMPLAIN_FALSELY);
      case CORRUPT_MESSAGES -> List.of(NodeFault.MUTATE);
      case FLOOD -> List.of(NodeFault.FLOOD);
    };
  }
}
