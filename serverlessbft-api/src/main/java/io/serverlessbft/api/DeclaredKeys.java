package io.serverlessbft.api;

/**
 * Collects the keys that a call expects to touch. They are fetched in one round trip, and the
 * primary plans around them. A wrong declaration costs a retry, never correctness. Not for
 * applications to implement.
 */
public interface DeclaredKeys {
  /** Declares a key that the call reads. */
  <K> DeclaredKeys reads(Table<K, ?> table, K key);

  /** Declares a key that the call writes or deletes without reading it. */
  <K> DeclaredKeys writes(Table<K, ?> table, K key);

  /** Declares a key that the call reads and writes. */
  default <K> DeclaredKeys updates(Table<K, ?> table, K key) {
    return reads(table, key).writes(table, key);
  }
}
