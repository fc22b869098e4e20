package io.serverlessbft.testkit;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Consumer;

/**
 * A node's journal in a consensus test. A crash keeps what was synced, and perhaps the start of the
 * rest.
 */
final class StandInJournal {
  /** What the entries amount to. Digests are in hexadecimal. */
  static final class State {
    long view;
    long watermark;

    /** The fresh proposals of the present view. */
    final NavigableMap<Long, String> proposals = new TreeMap<>();

    final Set<String> batches = new HashSet<>();
    final NavigableMap<Long, byte[]> records = new TreeMap<>();

    State copy() {
      State copy = new State();
      copy.view = view;
      copy.watermark = watermark;
      copy.proposals.putAll(proposals);
      copy.batches.addAll(batches);
      copy.records.putAll(records);
      return copy;
    }
  }

  final State durable = new State();
  State live = new State();
  private final List<Consumer<State>> unsynced = new ArrayList<>();
  private final List<Runnable> waiting = new ArrayList<>();
  private boolean syncWanted;

  /** Returns whether this is the first entry that the next sync is for. */
  boolean record(Consumer<State> entry) {
    recordLazily(entry);
    boolean first = !syncWanted;
    syncWanted = true;
    return first;
  }

  void recordLazily(Consumer<State> entry) {
    entry.accept(live);
    unsynced.add(entry);
  }

  void whenDurable(Runnable action) {
    if (syncWanted) {
      waiting.add(action);
    } else {
      action.run();
    }
  }

  void sync() {
    List<Runnable> actions = List.copyOf(waiting);
    keep(unsynced.size());
    actions.forEach(Runnable::run);
  }

  void crash(Random random) {
    keep(random.nextBoolean() ? 0 : random.nextInt(unsynced.size() + 1));
    live = durable.copy();
  }

  private void keep(int entries) {
    unsynced.subList(0, entries).forEach(entry -> entry.accept(durable));
    unsynced.clear();
    waiting.clear();
    syncWanted = false;
  }
}
