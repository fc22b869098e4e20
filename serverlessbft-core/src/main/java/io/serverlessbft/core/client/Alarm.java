package io.serverlessbft.core.client;

import io.serverlessbft.core.machine.Effects;
import java.util.NavigableSet;
import java.util.TreeSet;

/**
 * One timer for many due times. It may ring early, so its action checks what is due and sets it
 * again.
 */
final class Alarm {
  private final Effects effects;
  private final Runnable action;
  private final NavigableSet<Long> set = new TreeSet<>();
  private long next = Long.MAX_VALUE;

  Alarm(Effects effects, Runnable action) {
    this.effects = effects;
    this.action = action;
  }

  void ringBy(long time) {
    if (time < next) {
      next = time;
      set.add(time);
      effects.after(
          Math.max(0, time - effects.now()),
          () -> {
            set.remove(time);
            next = set.isEmpty() ? Long.MAX_VALUE : set.first();
            action.run();
          });
    }
  }
}
