package io.serverlessbft.api.spi;

import java.io.IOException;
import java.util.List;

/**
 * A node's durable list of records: what it must remember so that a restart cannot make it
 * contradict itself. The records are opaque, and each is at most 32 MiB. A node opens one session
 * when it starts, and closes it when it stops.
 */
@FunctionalInterface
public interface Journal {
  /**
   * Opens the journal, creating an empty one if there is none. It may block.
   *
   * @throws IOException if it is damaged, or another session is open
   */
  Session open() throws IOException;

  /**
   * An open journal. Its methods may block, and are called by one thread at a time. Nobody changes
   * an array after handing it over.
   *
   * <p>After a write fails, the node sends nothing that depends on it, and calls {@link #replace}
   * until that succeeds.
   */
  interface Session extends AutoCloseable {
    /** Returns all records, oldest first. It is called once, before any write. */
    List<byte[]> read() throws IOException;

    /**
     * Adds records, and returns when they would survive a power cut. A crash or failure may keep
     * any prefix of them, but never part of a record.
     */
    void append(List<byte[]> records) throws IOException;

    /**
     * Replaces all records, atomically and durably: a crash or failure leaves all the old ones or
     * all the new ones. This is how a node trims its journal at the watermark.
     */
    void replace(List<byte[]> records) throws IOException;

    /** Releases the journal. Later writes fail. */
    @Override
    void close() throws IOException;
  }
}
