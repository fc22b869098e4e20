package io.serverlessbft.core.verifier;

import io.serverlessbft.core.binary.Bytes;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Values at the watermark that were lately read or written, so that the zones of a slot and then
 * its validation cost one fetch. When the young half is full, the old one is dropped.
 */
final class ValueCache {
  /** A rough price of an entry's objects in the heap. */
  static final int ENTRY_OVERHEAD_BYTES = 160;

  private static final long HALF_BYTES = 8 << 20;

  private Map<Bytes, Optional<Bytes>> young = new HashMap<>();
  private Map<Bytes, Optional<Bytes>> old = new HashMap<>();
  private long youngBytes;

  /** Returns null if it does not know, and empty if the key has no value. */
  @SuppressWarnings("NullableOptional") // Three answers, on the hottest path.
  @Nullable Optional<Bytes> get(Bytes key) {
    Optional<Bytes> value = young.get(key);
    return value != null ? value : old.get(key);
  }

  void put(Bytes key, Optional<Bytes> value) {
    young.put(key.compact(), value);
    youngBytes +=
        ENTRY_OVERHEAD_BYTES + key.length() + (value.isPresent() ? value.get().length() : 0);
    if (youngBytes > HALF_BYTES) {
      old = young;
      young = new HashMap<>(2 * old.size());
      youngBytes = 0;
    }
  }
}
