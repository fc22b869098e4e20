package io.serverlessbft.api;

import static java.util.Objects.requireNonNull;

/**
 * A named, sorted map in the verifier's storage. A table needs no creating: it is empty until a
 * transaction writes to it.
 *
 * @param <K> the type of its keys
 * @param <V> the type of its values
 */
public final class Table<K, V> {
  private final String name;
  private final Codec<K> keyCodec;
  private final Codec<V> valueCodec;

  private Table(String name, Codec<K> keyCodec, Codec<V> valueCodec) {
    this.name = Names.check("table", name);
    this.keyCodec = requireNonNull(keyCodec, "keyCodec");
    this.valueCodec = requireNonNull(valueCodec, "valueCodec");
  }

  /** Describes a table. Its name is 1 to 128 ASCII letters, digits and {@code _ . : / -}. */
  public static <K, V> Table<K, V> of(String name, Codec<K> keyCodec, Codec<V> valueCodec) {
    return new Table<>(name, keyCodec, valueCodec);
  }

  /** Returns the name, which alone identifies the table in storage. */
  public String name() {
    return name;
  }

  /** Returns the codec of its keys. Scans follow the order of the encoded keys. */
  public Codec<K> keyCodec() {
    return keyCodec;
  }

  /** Returns the codec of its values. */
  public Codec<V> valueCodec() {
    return valueCodec;
  }

  @Override
  public String toString() {
    return name;
  }
}
