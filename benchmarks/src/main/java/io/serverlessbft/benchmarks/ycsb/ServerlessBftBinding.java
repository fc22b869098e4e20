package io.serverlessbft.benchmarks.ycsb;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.Client;
import io.serverlessbft.api.TransactionException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.Vector;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import site.ycsb.ByteArrayByteIterator;
import site.ycsb.ByteIterator;
import site.ycsb.DB;
import site.ycsb.Status;

/**
 * YCSB's view of a cluster that runs {@link Rows}. YCSB makes one for each of its threads, and each
 * is a client of its own.
 */
public final class ServerlessBftBinding extends DB {
  private static final Logger LOG = LoggerFactory.getLogger(ServerlessBftBinding.class);

  /** YCSB makes bindings by reflection, and can hand them only text. */
  private static volatile @Nullable Supplier<Client> clients;

  private final Client client;

  public ServerlessBftBinding() {
    this(requireNonNull(clients, "start YCSB with `benchmarks/run ycsb`").get());
  }

  ServerlessBftBinding(Client client) {
    this.client = client;
  }

  static void connectTo(Supplier<Client> newClient) {
    clients = newClient;
  }

  @Override
  public Status read(
      String table, String key, @Nullable Set<String> fields, Map<String, ByteIterator> result) {
    return attempt(
        () -> {
          List<Rows.Row> rows = client.call(Rows.READ, query(table, key, 1, fields)).rows();
          rows.forEach(row -> result.putAll(toYcsb(row)));
          return !rows.isEmpty();
        });
  }

  @Override
  @SuppressWarnings({"JdkObsolete", "NonApiType"}) // YCSB's signature.
  public Status scan(
      String table,
      String from,
      int count,
      @Nullable Set<String> fields,
      Vector<HashMap<String, ByteIterator>> result) {
    return attempt(
        () -> {
          List<Rows.Row> rows = client.call(Rows.SCAN, query(table, from, count, fields)).rows();
          rows.forEach(row -> result.add(new HashMap<>(toYcsb(row))));
          return !rows.isEmpty();
        });
  }

  @Override
  public Status update(String table, String key, Map<String, ByteIterator> values) {
    return attempt(() -> client.call(Rows.UPDATE, change(table, key, values)));
  }

  @Override
  public Status insert(String table, String key, Map<String, ByteIterator> values) {
    return attempt(() -> client.call(Rows.INSERT, change(table, key, values)));
  }

  @Override
  public Status delete(String table, String key) {
    return attempt(() -> client.call(Rows.DELETE, new Rows.Key(table, key)));
  }

  private static Status attempt(BooleanSupplier found) {
    try {
      return found.getAsBoolean() ? Status.OK : Status.NOT_FOUND;
    } catch (TransactionException e) {
      LOG.warn("{}", e.getMessage());
      return Status.ERROR;
    }
  }

  private static Rows.Query query(
      String table, String key, int count, @Nullable Set<String> fields) {
    return new Rows.Query(new Rows.Key(table, key), count, fields == null ? Set.of() : fields);
  }

  private static Rows.Change change(String table, String key, Map<String, ByteIterator> values) {
    Map<String, String> fields = new HashMap<>();
    values.forEach((name, value) -> fields.put(name, new String(value.toArray(), ISO_8859_1)));
    return new Rows.Change(new Rows.Key(table, key), new Rows.Row(fields));
  }

  private static Map<String, ByteIterator> toYcsb(Rows.Row row) {
    Map<String, ByteIterator> fields = new HashMap<>();
    row.fields()
        .forEach(
            (name, value) ->
                fields.put(name, new ByteArrayByteIterator(value.getBytes(ISO_8859_1))));
    return fields;
  }
}
