package io.serverlessbft.core.machine;

import static java.util.Objects.requireNonNull;

import java.util.Map;

/**
 * An {@link Allowance} for each sender. Beyond a bound the least recently seen is forgotten.
 *
 * @param <K> what tells senders apart
 */
public final class Quotas<K> {
  private static final int MAX_SENDERS = 16_384;

  private final Map<K, Allowance> allowances = new RecentMap<>(MAX_SENDERS);
  private final Effects effects;
  private final double perSecond;
  private final double burst;

  public Quotas(Effects effects, double perSecond, double burst) {
    this.effects = effects;
    this.perSecond = perSecond;
    this.burst = burst;
  }

  public boolean take(K sender) {
    return take(sender, 1);
  }

  public boolean take(K sender, double cost) {
    return allowances
        .computeIfAbsent(sender, unused -> new Allowance(perSecond, burst, effects.now()))
        .take(cost, effects.now());
  }

  /** Charges for what has been used already, however deep the debt. */
  public void charge(K sender, double cost) {
    if (!take(sender, cost)) {
      requireNonNull(allowances.get(sender)).grant(-cost);
    }
  }

  public boolean isExhausted(K sender) {
    Allowance allowance = allowances.get(sender);
    return allowance != null && !allowance.hasAny(effects.now());
  }
}
