package io.serverlessbft.inmem.history;

import io.serverlessbft.api.Codec;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;

/**
 * One transaction of the checked workload. Its result spells out all that it read, so a stale read
 * always shows.
 *
 * @param token tells this operation from all others, and goes into what it writes
 */
public record Operation(Kind kind, long first, long second, long token) {
  public static final Codec<Operation> CODEC = Codec.of(Operation::encode, Operation::decode);
  private static final List<Kind> KINDS = List.of(Kind.values());
  private static final int SCAN_WIDTH = 4;
  private static final long VALUE_BOUND = 1_000_003;

  /** Each kind invites one anomaly. */
  public enum Kind {
    /** Updates the first cell: a lost or repeated update. */
    UPDATE,
    /** Writes the first cell without reading it. */
    OVERWRITE,
    /** Reads both cells and writes neither: a stale or torn read. */
    READ,
    /** Exchanges the cells' values: half a transaction. */
    SWAP,
    /** Reads both cells and writes the first: write skew. */
    SKEW,
    /** Creates the first cell, or rejects if it is there: a read of an absent key. */
    CLAIM,
    /** Deletes the first cell, or rejects if it is absent. */
    RELEASE,
    /** Scans from the first cell, sometimes with a limit, and writes the second: a phantom. */
    SURVEY,
    /** Updates the cell that the first one's value points to: a read that cannot be declared. */
    FOLLOW
  }

  /** What an operation saw, and whether it rejected itself on seeing that. */
  record Result(String seen, boolean rejected) {}

  Result runOn(Cells cells) {
    if (kind == Kind.OVERWRITE) {
      cells.put(first, token);
      return new Result("", false);
    }
    if (kind == Kind.SURVEY) {
      List<Map.Entry<Long, Long>> rows =
          cells.scan(first, first + SCAN_WIDTH, 1 + (int) Math.floorMod(token, (long) SCAN_WIDTH));
      cells.put(second, stamp(rows.stream().mapToLong(Map.Entry::getValue).sum()));
      StringJoiner seen = new StringJoiner(" ");
      rows.forEach(row -> seen.add(show(row.getKey(), row.getValue())));
      return new Result(seen.toString(), false);
    }
    Map<Long, Long> values = cells.read(reads());
    StringJoiner seen = new StringJoiner(" ");
    reads().forEach(cell -> seen.add(show(cell, values.get(cell))));
    long one = values.getOrDefault(first, 0L);
    long other = values.getOrDefault(second, 0L);
    if ((kind == Kind.CLAIM && values.containsKey(first))
        || (kind == Kind.RELEASE && !values.containsKey(first))) {
      return new Result(seen.toString(), true);
    }
    switch (kind) {
      case UPDATE, CLAIM -> cells.put(first, stamp(one));
      case SWAP -> {
        cells.put(first, other);
        cells.put(second, one);
      }
      case SKEW -> cells.put(first, stamp(other));
      case RELEASE -> cells.delete(first);
      case FOLLOW -> {
        long target = Math.floorMod(one, second + 1);
        Long value = cells.read(List.of(target)).get(target);
        seen.add(show(target, value));
        cells.put(target, stamp(value == null ? 0 : value));
      }
      default -> {}
    }
    return new Result(seen.toString(), false);
  }

  /** Returns the cells that it is known to read before it runs. */
  public List<Long> reads() {
    return switch (kind) {
      case OVERWRITE, SURVEY -> List.of();
      case READ, SWAP, SKEW -> first == second ? List.of(first) : List.of(first, second);
      case UPDATE, CLAIM, RELEASE, FOLLOW -> List.of(first);
    };
  }

  /** Returns the cells that it is known to write before it runs. */
  public List<Long> writes() {
    return switch (kind) {
      case READ, FOLLOW -> List.of();
      case SURVEY -> List.of(second);
      case SWAP -> reads();
      case UPDATE, OVERWRITE, SKEW, CLAIM, RELEASE -> List.of(first);
    };
  }

  private long stamp(long value) {
    return Math.floorMod(value * 31 + token, VALUE_BOUND);
  }

  static String show(long cell, @Nullable Long value) {
    return cell + "=" + (value == null ? "none" : value);
  }

  private byte[] encode() {
    return ByteBuffer.allocate(1 + 3 * Long.BYTES)
        .put((byte) KINDS.indexOf(kind))
        .putLong(first)
        .putLong(second)
        .putLong(token)
        .array();
  }

  private static Operation decode(byte[] bytes) {
    ByteBuffer in = ByteBuffer.wrap(bytes);
    return new Operation(KINDS.get(in.get()), in.getLong(), in.getLong(), in.getLong());
  }

  @Override
  public String toString() {
    return kind.name().toLowerCase(Locale.ROOT) + "(" + first + ", " + second + ") #" + token;
  }
}
