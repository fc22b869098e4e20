package io.serverlessbft.benchmarks.load;

import io.serverlessbft.api.Codec;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/**
 * The argument of one transaction.
 *
 * @param value what an update writes; empty otherwise
 * @param waitMillis how long the transaction sleeps, as if it called a slow service
 */
@SuppressWarnings("ArrayRecordComponent") // Never compared, and a copy would be measured.
public record Operation(Kind kind, int key, byte[] value, int waitMillis) {
  public static final Codec<Operation> CODEC = Codec.of(Operation::encode, Operation::decode);
  static final byte[] NO_VALUE = {};
  private static final List<Kind> KINDS = List.of(Kind.values());
  private static final int HEADER_BYTES = 7;

  /** What a transaction does with its record. */
  public enum Kind {
    READ,
    /** Replaces the value without reading it, as YCSB's update does. */
    UPDATE,
    /** Reads a hot record, and writes it back with its counter raised. */
    INCREMENT
  }

  private byte[] encode() {
    return ByteBuffer.allocate(HEADER_BYTES + value.length)
        .put((byte) KINDS.indexOf(kind))
        .putInt(key)
        .putChar((char) waitMillis)
        .put(value)
        .array();
  }

  private static Operation decode(byte[] bytes) {
    ByteBuffer in = ByteBuffer.wrap(bytes);
    Kind kind = KINDS.get(in.get());
    int key = in.getInt();
    int waitMillis = in.getChar();
    return new Operation(
        kind, key, Arrays.copyOfRange(bytes, HEADER_BYTES, bytes.length), waitMillis);
  }
}
