package io.serverlessbft.core.machine;

import java.util.LinkedHashMap;
import java.util.Map;

/**
 * A map that drops its least recently used entry beyond a bound.
 *
 * @param <K> the type of keys
 * @param <V> the type of values
 */
public final class RecentMap<K, V> extends LinkedHashMap<K, V> {
  private static final long serialVersionUID = 1;

  private final int maxEntries;

  public RecentMap(int maxEntries) {
    super(16, 0.75f, true);
    this.maxEntries = maxEntries;
  }

  @Override
  protected boolean removeEldestEntry(Map.Entry<K, V> eldest) {
    return size() > maxEntries;
  }
}
