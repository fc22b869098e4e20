package io.serverlessbft.inmem.history;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Decides whether a history is strictly serializable. The places that clients were told give a
 * candidate order, so there is no search: the checker replays that order on a plain model, compares
 * every result, and holds the order against real time.
 */
public final class HistoryChecker {
  /** The calls that share one place: one, or several under one idempotency key. */
  private record Step(Observation call, long invoked, long completed) {}

  /** A call's end, and the least number of steps that whatever begins later must see. */
  private record Ending(long time, int steps) {}

  private static final class Anomaly extends Exception {
    private static final long serialVersionUID = 1;

    Anomaly(String message) {
      super(message);
    }
  }

  private final List<Step> steps = new ArrayList<>();
  private final Model model = new Model();

  private HistoryChecker() {}

  /**
   * Returns the first anomaly, or empty if there is none.
   *
   * @param history every call that was applied or rejected, those of hostile clients too, from an
   *     empty table
   * @param finalCells what the table holds after all of them
   */
  public static Optional<String> check(
      Collection<Observation> history, Map<Long, Long> finalCells) {
    HistoryChecker checker = new HistoryChecker();
    try {
      checkAtMostOnce(history);
      checker.order(history);
      checker.replay();
      checker.checkRealTime();
      checker.fitIn(
          history.stream()
              .filter(call -> call.place() == null)
              .sorted(Comparator.comparingLong(Observation::invoked))
              .toList());
      Map<Long, Long> expected = checker.model.latest();
      if (!expected.equals(finalCells)) {
        throw new Anomaly(
            "the store differs from the replay of what clients saw: it holds "
                + new TreeMap<>(finalCells)
                + ", not "
                + expected);
      }
      return Optional.empty();
    } catch (Anomaly anomaly) {
      return Optional.of(String.valueOf(anomaly.getMessage()));
    }
  }

  private static void checkAtMostOnce(Collection<Observation> history) throws Anomaly {
    Map<List<String>, Observation> firstByKey = new HashMap<>();
    for (Observation call : history) {
      if (!call.idempotencyKey().isEmpty()) {
        Observation first =
            firstByKey.putIfAbsent(List.of(call.client(), call.idempotencyKey()), call);
        if (first != null
            && (!first.seen().equals(call.seen())
                || (first.place() != null
                    && call.place() != null
                    && !first.place().equals(call.place())))) {
          throw new Anomaly("one idempotency key has two outcomes: " + first + " and " + call);
        }
      }
    }
  }

  private void order(Collection<Observation> history) throws Anomaly {
    SortedMap<Place, List<Observation>> byPlace = new TreeMap<>();
    for (Observation call : history) {
      if (call.place() != null) {
        byPlace.computeIfAbsent(call.place(), unused -> new ArrayList<>()).add(call);
      }
    }
    for (List<Observation> calls : byPlace.values()) {
      Observation ran =
          calls.stream()
              .filter(call -> call.kind() != Observation.Kind.REPEATED)
              .min(Comparator.comparingLong(Observation::invoked))
              .orElseThrow(() -> new Anomaly(calls.get(0) + " repeats a call that nobody made"));
      for (Observation call : calls) {
        if (calls.size() > 1
            && (ran.idempotencyKey().isEmpty()
                || !call.idempotencyKey().equals(ran.idempotencyKey())
                || !call.client().equals(ran.client()))) {
          throw new Anomaly("calls share one place: " + calls);
        }
      }
      steps.add(
          new Step(
              ran,
              ran.invoked(),
              calls.stream().mapToLong(Observation::completed).min().orElseThrow()));
    }
  }

  private void replay() throws Anomaly {
    for (Step step : steps) {
      Operation.Result result = model.apply(step.call.operation());
      if (!result.equals(resultOf(step.call))) {
        throw new Anomaly(
            "not serializable: in its place "
                + step.call
                + " must have "
                + (result.rejected() ? "rejected on" : "seen")
                + " \""
                + result.seen()
                + "\"");
      }
    }
  }

  private void checkRealTime() throws Anomaly {
    Step latestInvoked = null;
    for (Step step : steps) {
      if (latestInvoked == null || step.invoked > latestInvoked.invoked) {
        latestInvoked = step;
      }
      if (step.completed < latestInvoked.invoked) {
        throw new Anomaly(
            "not in real-time order: "
                + step.call
                + " ended before "
                + latestInvoked.call
                + " began, but is ordered after it");
      }
    }
  }

  /**
   * Gives each call without a place the earliest one that explains it, which leaves the most room
   * for those after it.
   */
  private void fitIn(List<Observation> unplaced) throws Anomaly {
    Queue<Ending> endings = new PriorityQueue<>(Comparator.comparingLong(Ending::time));
    for (int i = 0; i < steps.size(); i++) {
      endings.add(new Ending(steps.get(i).completed, i + 1));
    }
    int earliest = 0;
    for (Observation call : unplaced) {
      while (!endings.isEmpty() && endings.element().time < call.invoked()) {
        earliest = Math.max(earliest, endings.remove().steps);
      }
      if (call.kind() == Observation.Kind.REPEATED) {
        continue;
      }
      int step = earliest;
      while (!resultOf(call).equals(model.peek(call.operation(), step))) {
        if (step == model.steps() || steps.get(step).invoked > call.completed()) {
          throw new Anomaly(
              "not strictly serializable: no state while "
                  + call
                  + " was under way explains what it saw");
        }
        step++;
      }
      endings.add(new Ending(call.completed(), step));
    }
  }

  private static Operation.Result resultOf(Observation call) {
    return new Operation.Result(call.seen(), call.kind() == Observation.Kind.REJECTED);
  }
}
