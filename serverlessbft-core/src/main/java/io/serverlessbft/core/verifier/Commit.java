package io.serverlessbft.core.verifier;

import io.serverlessbft.core.binary.Bytes;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** One atomic change of the store, in the making. */
final class Commit {
  final StoredState state;
  final List<Map.Entry<byte[], byte[]>> puts = new ArrayList<>();
  final List<byte[]> deletes = new ArrayList<>();
  final List<Map.Entry<Bytes, Optional<Bytes>>> tableWrites = new ArrayList<>();
  final List<OldValues.Undo> undos = new ArrayList<>();

  Commit(StoredState durable, long time) {
    state = durable.copy();
    state.commits++;
    state.timeFloor = Math.max(state.timeFloor, time);
  }

  void put(Bytes key, Bytes value) {
    puts.add(Map.entry(key.shared(), value.shared()));
    state.sizes = state.sizes.with(key, value.length());
  }

  void write(Bytes tableKey, Optional<Bytes> value) {
    tableWrites.add(Map.entry(tableKey, value));
    if (value.isPresent()) {
      put(tableKey, value.get());
    } else {
      deletes.add(tableKey.shared());
    }
  }
}
