package io.serverlessbft.benchmarks.ycsb;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** YCSB's operations, each one transaction. */
public final class Rows implements Application {
  /** A record's fields, by name. */
  record Row(Map<String, String> fields) {
    /** No names stands for all. */
    Row only(Set<String> names) {
      Map<String, String> kept = new HashMap<>(fields);
      if (!names.isEmpty()) {
        kept.keySet().retainAll(names);
      }
      return new Row(kept);
    }
  }

  record Key(String table, String key) {
    Table<String, Row> rows() {
      return Table.of(table, Codec.STRING, ROW);
    }
  }

  record Query(Key from, int count, Set<String> fields) {}

  record Change(Key key, Row row) {}

  record Found(List<Row> rows) {}

  private static final Codec<Row> ROW = Codec.ofRecord(Row.class);
  private static final Codec<Query> QUERY = Codec.ofRecord(Query.class);
  private static final Codec<Change> CHANGE = Codec.ofRecord(Change.class);
  private static final Codec<Found> FOUND = Codec.ofRecord(Found.class);
  private static final String AFTER_ALL_KEYS = String.valueOf(Character.MAX_VALUE);

  static final Procedure<Query, Found> READ =
      Procedure.of(
          "ycsb-read",
          QUERY,
          FOUND,
          (tx, query) ->
              new Found(
                  tx.get(query.from().rows(), query.from().key()).stream()
                      .map(row -> row.only(query.fields()))
                      .toList()));

  static final Procedure<Query, Found> SCAN =
      Procedure.of(
          "ycsb-scan",
          QUERY,
          FOUND,
          (tx, query) ->
              new Found(
                  tx
                      .scan(query.from().rows(), query.from().key(), AFTER_ALL_KEYS, query.count())
                      .stream()
                      .map(row -> row.getValue().only(query.fields()))
                      .toList()));

  static final Procedure<Change, Boolean> INSERT =
      Procedure.of(
          "ycsb-insert",
          CHANGE,
          Codec.BOOLEAN,
          (tx, change) -> {
            tx.put(change.key().rows(), change.key().key(), change.row());
            return true;
          });

  static final Procedure<Change, Boolean> UPDATE =
      Procedure.of(
          "ycsb-update",
          CHANGE,
          Codec.BOOLEAN,
          (tx, change) -> {
            Optional<Row> old = tx.get(change.key().rows(), change.key().key());
            if (old.isEmpty()) {
              return false;
            }
            Map<String, String> fields = new HashMap<>(old.get().fields());
            fields.putAll(change.row().fields());
            tx.put(change.key().rows(), change.key().key(), new Row(fields));
            return true;
          });

  static final Procedure<Key, Boolean> DELETE =
      Procedure.of(
          "ycsb-delete",
          Codec.ofRecord(Key.class),
          Codec.BOOLEAN,
          (tx, key) -> {
            boolean found = tx.get(key.rows(), key.key()).isPresent();
            tx.delete(key.rows(), key.key());
            return found;
          });

  @Override
  public List<Procedure<?, ?>> procedures() {
    return List.of(READ, SCAN, INSERT, UPDATE, DELETE);
  }
}
