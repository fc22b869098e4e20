package io.serverlessbft.postgres;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.Storage.FencedException;
import java.io.IOException;
import java.sql.Array;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A session that owns the store. Each call is one statement, and so one round trip and one
 * transaction, which checks the control row: that the owner is still this session, and that the
 * store has not lost a commit that it acknowledged, as after a restore or a failover.
 */
final class PostgresSession implements Storage.Session {
  private static final String OWNED = "owner = ? AND commits >= ?";

  // In both reads, a first row without data says that the check passed.
  private static final String GET =
      "SELECT 0::bigint, NULL::bytea FROM @.control WHERE "
          + OWNED
          + " UNION ALL SELECT n, (SELECT value FROM @.entries WHERE key = wanted)"
          + " FROM unnest(?::bytea[]) WITH ORDINALITY AS keys (wanted, n) ORDER BY 1";

  private static final String SCAN =
      "SELECT NULL::bytea, NULL::bytea FROM @.control WHERE "
          + OWNED
          + " UNION ALL (SELECT key, value FROM @.entries WHERE key >= ? AND key < ?"
          + " ORDER BY key LIMIT ?) ORDER BY 1 NULLS FIRST";

  private static final String COMMIT =
      "WITH owned AS (UPDATE @.control SET commits = commits + 1 WHERE "
          + OWNED
          + " AND connections = ? RETURNING commits),"
          + " put AS (INSERT INTO @.entries SELECT * FROM unnest(?::bytea[], ?::bytea[])"
          + " WHERE EXISTS (SELECT FROM owned)"
          + " ON CONFLICT (key) DO UPDATE SET value = excluded.value),"
          + " deleted AS (DELETE FROM @.entries WHERE key = ANY (?::bytea[])"
          + " AND EXISTS (SELECT FROM owned))"
          + " SELECT commits FROM owned";

  /**
   * Settles a commit that failed on an earlier connection: if it is under way, this waits for its
   * row lock, and if it is still in the network, it will find another connection's number.
   */
  private static final String RECONNECT =
      "UPDATE @.control SET connections = ? WHERE " + OWNED + " AND connections < ?";

  @FunctionalInterface
  private interface Call<T> {
    T with(PreparedStatement statement) throws SQLException, FencedException;
  }

  private final Connector connector;
  private final Schema schema;
  private final long session;
  private @Nullable Connection connection;
  private long connections;
  private long commits;
  private boolean fenced;
  private boolean closed;

  PostgresSession(Connector connector, Schema schema, long session, Connection connection) {
    this.connector = connector;
    this.schema = schema;
    this.session = session;
    this.connection = connection;
  }

  @Override
  public List<byte @Nullable []> get(List<byte[]> keys) throws IOException {
    return call(
        "read",
        GET,
        statement -> {
          statement.setArray(3, array(statement, keys));
          try (ResultSet rows = statement.executeQuery()) {
            requireOwned(rows.next() && rows.getLong(1) == 0);
            List<byte @Nullable []> values = new ArrayList<>(keys.size());
            while (rows.next()) {
              values.add(rows.getBytes(2));
            }
            return values;
          }
        });
  }

  @Override
  public List<Map.Entry<byte[], byte[]>> scan(byte[] from, byte[] to, int limit)
      throws IOException {
    return call(
        "read",
        SCAN,
        statement -> {
          statement.setBytes(3, from);
          statement.setBytes(4, to);
          statement.setInt(5, Math.max(0, limit));
          try (ResultSet rows = statement.executeQuery()) {
            requireOwned(rows.next() && rows.getBytes(1) == null);
            List<Map.Entry<byte[], byte[]>> entries = new ArrayList<>();
            while (rows.next()) {
              entries.add(Map.entry(rows.getBytes(1), rows.getBytes(2)));
            }
            return entries;
          }
        });
  }

  @Override
  public void commit(List<Map.Entry<byte[], byte[]>> puts, List<byte[]> deletes)
      throws IOException {
    // In key order, neighbouring writes share index pages.
    List<Map.Entry<byte[], byte[]>> sorted = new ArrayList<>(puts);
    sorted.sort(Map.Entry.comparingByKey(Arrays::compareUnsigned));
    List<byte[]> keys = sorted.stream().map(Map.Entry::getKey).toList();
    List<byte[]> values = sorted.stream().map(Map.Entry::getValue).toList();
    commits =
        call(
            "write",
            COMMIT,
            statement -> {
              statement.setLong(3, connections);
              statement.setArray(4, array(statement, keys));
              statement.setArray(5, array(statement, values));
              statement.setArray(6, array(statement, deletes));
              try (ResultSet row = statement.executeQuery()) {
                requireOwned(row.next());
                return row.getLong(1);
              }
            });
  }

  @Override
  public void close() {
    closed = true;
    disconnect();
  }

  private <T> T call(String action, String sql, Call<T> call) throws IOException {
    if (closed) {
      throw new IOException(schema + " is closed");
    }
    boolean done = false;
    try {
      requireOwned(!fenced);
      T result;
      try (PreparedStatement statement = connection().prepareStatement(schema.sql(sql))) {
        statement.setLong(1, session);
        statement.setLong(2, commits);
        result = call.with(statement);
      }
      done = true;
      return result;
    } catch (SQLException e) {
      throw schema.failure(action, e);
    } finally {
      if (!done) {
        disconnect();
      }
    }
  }

  private Connection connection() throws SQLException, FencedException {
    if (connection != null) {
      return connection;
    }
    Connection fresh = connector.connect(session);
    connection = fresh;
    connections++;
    try (PreparedStatement statement = fresh.prepareStatement(schema.sql(RECONNECT))) {
      statement.setLong(1, connections);
      statement.setLong(2, session);
      statement.setLong(3, commits);
      statement.setLong(4, connections);
      requireOwned(statement.executeUpdate() == 1);
    }
    return fresh;
  }

  private void requireOwned(boolean owned) throws FencedException {
    if (!owned) {
      fenced = true;
      throw new FencedException(
          schema
              + " was taken over by another verifier, or set back to an older state; this verifier"
              + " must stop");
    }
  }

  private void disconnect() {
    if (connection != null) {
      Connector.end(connection);
      connection = null;
    }
  }

  private static Array array(PreparedStatement statement, List<byte[]> elements)
      throws SQLException {
    return statement.getConnection().createArrayOf("bytea", elements.toArray(new byte[0][]));
  }
}
