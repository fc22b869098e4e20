package io.serverlessbft.inmem.simulator;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.random.RandomGenerator;

/**
 * All the randomness of a run. Its algorithm (SplitMix64) is spelled out, so that a seed means the
 * same on every JDK.
 */
public final class Dice implements RandomGenerator {
  private long state;

  public Dice(long seed) {
    state = mix(seed);
  }

  static long mix(long value) {
    value = (value ^ (value >>> 30)) * 0xbf58476d1ce4e5b9L;
    value = (value ^ (value >>> 27)) * 0x94d049bb133111ebL;
    return value ^ (value >>> 31);
  }

  @Override
  public long nextLong() {
    state += 0x9e3779b97f4a7c15L;
    return mix(state);
  }

  /** Returns a number from {@code least} to {@code most}, both included. */
  int between(long least, long most) {
    return (int) (least + Math.floorMod(nextLong(), most - least + 1));
  }

  /**
   * Returns a number up to {@code most}, with each order of magnitude about as likely as any other.
   */
  int skewed(long most) {
    return between(
        0, Math.min(most, 1L << between(0, Long.SIZE - Long.numberOfLeadingZeros(most))));
  }

  boolean percent(int chance) {
    return chance > 0 && between(0, 99) < chance;
  }

  <T> T pick(List<T> choices) {
    return choices.get(between(0, choices.size() - 1));
  }

  int oneOf(int... choices) {
    return choices[between(0, choices.length - 1)];
  }

  <T> List<T> subset(List<T> choices, int percent) {
    return choices.stream().filter(unused -> percent(percent)).toList();
  }

  /** Returns one to four of the choices, and mostly one or two. */
  <T> List<T> few(List<T> choices) {
    return shuffled(choices).subList(0, oneOf(1, 1, 2, 2, 3, 4));
  }

  <T> List<T> shuffled(List<T> choices) {
    List<T> shuffled = new ArrayList<>(choices);
    for (int i = shuffled.size() - 1; i > 0; i--) {
      Collections.swap(shuffled, i, between(0, i));
    }
    return shuffled;
  }
}
