package io.serverlessbft.inmem.simulator;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.api.Table;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.wire.TableKeys;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The verifier's storage, which may fail before or after a commit takes effect. */
final class Store implements Storage.Session {
  private final World world;
  private final NavigableMap<Bytes, byte[]> entries = new TreeMap<>();
  int failurePercent;

  Store(World world) {
    this.world = world;
  }

  @Override
  public List<byte @Nullable []> get(List<byte[]> keys) throws IOException {
    maybeFail("a read");
    List<byte @Nullable []> values = new ArrayList<>(keys.size());
    keys.forEach(key -> values.add(entries.get(Bytes.wrap(key))));
    return values;
  }

  @Override
  public List<Map.Entry<byte[], byte[]>> scan(byte[] from, byte[] to, int limit)
      throws IOException {
    maybeFail("a scan");
    return Arrays.compareUnsigned(from, to) >= 0
        ? List.of()
        : entries.subMap(Bytes.wrap(from), Bytes.wrap(to)).entrySet().stream()
            .limit(limit)
            .map(entry -> Map.entry(entry.getKey().shared(), entry.getValue()))
            .toList();
  }

  @Override
  public void commit(List<Map.Entry<byte[], byte[]>> puts, List<byte[]> deletes)
      throws IOException {
    Set<Bytes> keys = new HashSet<>();
    Stream.concat(puts.stream().map(Map.Entry::getKey), deletes.stream())
        .map(Bytes::wrap)
        .forEach(
            key ->
                checkArgument(
                    !key.isEmpty() && key.length() <= Storage.MAX_KEY_BYTES && keys.add(key),
                    "a commit has an empty, overlong or repeated key: %s",
                    key));
    maybeFail("a commit that changed nothing");
    puts.forEach(put -> entries.put(Bytes.wrap(put.getKey()), put.getValue()));
    deletes.forEach(key -> entries.remove(Bytes.wrap(key)));
    maybeFail("a commit that took effect");
  }

  private void maybeFail(String what) throws IOException {
    if (world.dice.percent(failurePercent)) {
      throw new IOException("the simulated store reports the failure of " + what);
    }
  }

  <K, V> Map<K, V> rowsOf(Table<K, V> table) {
    Map<K, V> rows = new LinkedHashMap<>();
    entries
        .subMap(TableKeys.first(table), TableKeys.pastLast(table))
        .forEach(
            (key, value) ->
                rows.put(TableKeys.decode(table, key), table.valueCodec().decode(value)));
    return rows;
  }

  @Override
  public void close() {}
}
