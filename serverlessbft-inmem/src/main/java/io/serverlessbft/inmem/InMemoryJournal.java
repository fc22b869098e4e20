package io.serverlessbft.inmem;

import io.serverlessbft.api.spi.Journal;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * One node's {@link Journal} on the heap. It outlives its sessions, so the node can restart on it.
 * It is thread-safe.
 */
public final class InMemoryJournal implements Journal {
  private final List<byte[]> records = new ArrayList<>();
  private @Nullable Session current;

  /** Makes an empty journal. */
  public InMemoryJournal() {}

  @Override
  public synchronized Session open() throws IOException {
    if (current != null) {
      throw new IOException(
          "this in-memory journal is already open; close the node that uses it, and give each node its own");
    }
    current = new OpenJournal();
    return current;
  }

  private final class OpenJournal implements Session {
    @Override
    public List<byte[]> read() throws IOException {
      synchronized (InMemoryJournal.this) {
        checkOpen();
        return List.copyOf(records);
      }
    }

    @Override
    public void append(List<byte[]> more) throws IOException {
      synchronized (InMemoryJournal.this) {
        checkOpen();
        records.addAll(more);
      }
    }

    @Override
    public void replace(List<byte[]> all) throws IOException {
      synchronized (InMemoryJournal.this) {
        checkOpen();
        List<byte[]> copy = List.copyOf(all);
        records.clear();
        records.addAll(copy);
      }
    }

    @Override
    public void close() {
      synchronized (InMemoryJournal.this) {
        if (current == this) {
          current = null;
        }
      }
    }

    private void checkOpen() throws IOException {
      if (current != this) {
        throw new IOException("this session of the in-memory journal is closed");
      }
    }
  }
}
