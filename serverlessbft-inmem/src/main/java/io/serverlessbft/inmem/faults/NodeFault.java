package io.serverlessbft.inmem.faults;

/** What a {@link FaultyNode} can do. Those that change proposals act only in a primary. */
public enum NodeFault {
  /** Sends and spawns nothing. */
  SILENT,
  /** Hears no request of the first client that it meets. */
  IGNORE_ONE_CLIENT,
  /** Hears no request at all. */
  IGNORE_ALL_CLIENTS,
  /** Proposes to one node fewer than a quorum needs. */
  INVOLVE_TOO_FEW,
  /** As primary, tells f nodes nothing. */
  KEEP_IN_THE_DARK,
  /**
   * Proposes one batch to half of the honest nodes and another to the rest, with votes to match.
   */
  EQUIVOCATE,
  /** Backs an equivocating primary, by voting on each side for what that side saw. */
  COLLUDE,
  /** Proposes some batches one slot too far on. */
  LEAVE_GAPS,
  /** Names the oldest or the newest base allowed, or one outside the window. */
  BAD_BASES,
  /** Names times at the edge of the clock tolerance, or far beyond it. */
  BAD_TIMES,
  /** Adds requests that were proposed before, or one request twice. */
  PROPOSE_AGAIN,
  /** Holds proposals back for most of the shim timeout. */
  RUN_SLOW,
  /** Signs a new-view with view-changes missing or altered. */
  FALSE_NEW_VIEW,
  /** Signs a view-change with a false P and Q. */
  LIE_IN_VIEW_CHANGE,
  /** Repeats each vote, and votes for another digest too. */
  VOTE_TWICE,
  /** Passes each of its prepares off as a commit. */
  PREPARE_AS_COMMIT,
  /** Sends well-signed messages that name enormous views and slots. */
  ENORMOUS_NUMBERS,
  /** Complains of every primary. */
  COMPLAIN_FALSELY,
  /** Sends a stream of old messages and of requests for work. */
  FLOOD,
  /** Changes one field in some of its messages, and mostly signs them anew. */
  MUTATE,
  /** Spawns in only e zones. */
  SPAWN_TOO_FEW,
  /** Spawns again in every zone for each spawn that is due. */
  SPAWN_TOO_MANY,
  /** Delays spawns by up to one and a half executor timeouts. */
  SPAWN_LATE,
  /** Keeps repeating its old spawns, whether or not it is still the primary. */
  SPAWN_AGAIN,
  /** Also spawns a batch that was never ordered, under a false certificate. */
  SPAWN_UNCERTIFIED
}
