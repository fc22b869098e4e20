package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Ceilings;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.crypto.Digest;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What one transaction did in one zone (X3). Zones agree on it when their encodings are equal.
 *
 * @param reads by rising key; none of its own writes
 * @param writes by rising key
 * @param result the encoded result, or the text of a failure that is the same on every machine
 * @param message an exception's message, kept apart because it may vary by machine (X5)
 */
public record Run(
    Kind kind, List<Read> reads, List<Scan> scans, List<Write> writes, Bytes result, Bytes message)
    implements Encodable {
  /** What is charged for each key on top of its bytes: room for a digest and lengths. */
  public static final int BYTES_PER_KEY = 48;

  private static final List<Kind> KINDS = List.of(Kind.values());
  private static final int MAX_TEXT_LENGTH = 2000;

  /** More than fit the largest transaction that a cluster can allow. */
  private static final int MAX_KEYS = Ceilings.TRANSACTION_BYTES / BYTES_PER_KEY + 1;

  public static final Run SKIPPED = without(Kind.SKIPPED, "");
  public static final Run DEFERRED = without(Kind.DEFERRED, "");

  /** Add only at the end. */
  public enum Kind {
    RETURNED,
    REJECTED,
    THREW,
    OVER_LIMIT,
    /** Not run, by the verifier's order or for want of permission. */
    SKIPPED,
    /**
     * Not run, because the report was full or the function's time was up. The client sends it
     * again.
     */
    DEFERRED,
    TIMED_OUT,
    UNEXECUTABLE,
    UNKNOWN_PROCEDURE,
    /** Its runs differed, between zones or in one. */
    NONDETERMINISTIC;

    /** Returns whether it depends on the machine, and so is no result (X5). */
    public boolean isAbstention() {
      return compareTo(DEFERRED) >= 0;
    }

    /** Returns whether it ends a transaction for good, where a deferred one is sent again (R7). */
    public boolean isClosing() {
      return isAbstention() && this != DEFERRED;
    }

    public static Kind of(Bytes encodedRun) {
      return new Decoder(encodedRun).choice(KINDS);
    }
  }

  /** A key and the fingerprint of its value, or null if it had none. */
  public record Read(Bytes key, @Nullable Bytes fingerprint) {
    /**
     * Returns a short value itself, and for a longer one a marked digest, which no short value can
     * equal.
     */
    public static @Nullable Bytes fingerprint(@Nullable Bytes value) {
      return value == null || value.length() <= Digest.BYTES
          ? value
          : new Encoder(Digest.BYTES + 1).octet(0xff).put(Digest.of(value)).finish();
    }
  }

  /** An interval, with the number and the digest of all that it held. */
  public record Scan(Bytes from, Bytes to, int rows, Digest content) {
    public static Scan of(Bytes from, Bytes to, Collection<Map.Entry<Bytes, Bytes>> rows) {
      return new Scan(
          from,
          to,
          rows.size(),
          Digest.of(
              new Encoder()
                  .list(rows, (out, row) -> out.bytes(row.getKey()).bytes(row.getValue()))
                  .written()));
    }
  }

  /** A key and its new value, or null to delete it. */
  public record Write(Bytes key, @Nullable Bytes value) {}

  /** Makes a run that touched nothing. */
  public static Run without(Kind kind, String why) {
    return new Run(kind, List.of(), List.of(), List.of(), text(why), Bytes.EMPTY);
  }

  public static Bytes text(String text) {
    return Bytes.utf8(
        text.length() > MAX_TEXT_LENGTH ? text.substring(0, MAX_TEXT_LENGTH) + "..." : text);
  }

  public static Run read(Decoder in) {
    return new Run(
        in.choice(KINDS),
        in.list(MAX_KEYS, item -> new Read(TableKeys.read(item), item.optionalBytes())),
        in.list(
            MAX_KEYS,
            item ->
                new Scan(
                    TableKeys.read(item), TableKeys.read(item), item.integer(), Digest.read(item))),
        in.list(MAX_KEYS, item -> new Write(TableKeys.read(item), item.optionalBytes())),
        in.bytes(),
        in.bytes());
  }

  @Override
  public void writeTo(Encoder out) {
    out.choice(kind)
        .list(reads, (to, read) -> to.bytes(read.key).optionalBytes(read.fingerprint))
        .list(
            scans,
            (to, scan) -> to.bytes(scan.from).bytes(scan.to).number(scan.rows).put(scan.content))
        .list(writes, (to, write) -> to.bytes(write.key).optionalBytes(write.value))
        .bytes(result)
        .bytes(message);
  }

  public Run withMessage(Bytes other) {
    return new Run(kind, reads, scans, writes, result, other);
  }

  public Footprint footprint() {
    return new Footprint(
        reads.stream().map(Read::key).toList(), writes.stream().map(Write::key).toList());
  }
}
