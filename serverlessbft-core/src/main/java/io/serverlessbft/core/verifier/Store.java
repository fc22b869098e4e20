package io.serverlessbft.core.verifier;

import com.google.common.collect.Lists;
import io.serverlessbft.core.machine.Effects;
import java.util.Map;

/**
 * The verifier's view of its storage, through all epochs. What it holds in memory changes only when
 * a commit is durable.
 */
final class Store {
  final StorageQueue queue;
  final ValueCache cache;
  final OldValues oldValues;

  private final Effects effects;
  private StoredState state;
  private long storedLedgerChanges;

  Store(StoredState state, StorageQueue queue, int cacheBytes, Effects effects) {
    this.cache = new ValueCache(cacheBytes);
    this.state = state;
    this.queue = queue;
    this.effects = effects;
    this.oldValues = new OldValues(state.watermark);
    this.storedLedgerChanges = state.ledger.changes();
  }

  /** Returns the durable state, not to be changed. */
  StoredState state() {
    return state;
  }

  /** Returns the verifier's time, which stands still where its clock would step back. */
  long time() {
    return Math.max(effects.wallClock(), state.timeFloor);
  }

  boolean isLedgerStored() {
    return storedLedgerChanges == state.ledger.changes();
  }

  Commit begin() {
    return new Commit(state, time());
  }

  /** Call it on a turn of the queue. */
  void commit(Commit commit, int window, Runnable durable) {
    storedLedgerChanges = state.ledger.changes();
    commit.puts.add(Map.entry(StoreKeys.STATE.shared(), commit.state.encode().shared()));
    queue.run(
        session -> {
          session.commit(commit.puts, commit.deletes);
          return commit;
        },
        done -> {
          state = done.state;
          cache.prefetch(Lists.transform(done.tableWrites, Map.Entry::getKey));
          done.tableWrites.forEach(write -> cache.put(write.getKey(), write.getValue()));
          done.undos.forEach(undo -> oldValues.add(undo, window));
          durable.run();
        });
  }
}
