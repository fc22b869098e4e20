package io.serverlessbft.core.io;

import io.serverlessbft.api.spi.Journal;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A journal in one checksummed file, synced once per append. Opening it drops an append that a
 * crash cut short, and refuses any other damage. Only one session can be open on a folder, across
 * all processes. Interrupting a thread does not disturb a session.
 */
public final class FileJournal implements Journal {
  private static final Logger LOG = LoggerFactory.getLogger(FileJournal.class);

  private final Path folder;
  private final Path path;
  private final Path draft;

  private FileJournal(Path folder) {
    this.folder = folder;
    this.path = folder.resolve("journal");
    this.draft = folder.resolve("journal.new");
  }

  /**
   * Returns the journal in a folder on a local disk. Opening it creates whatever is missing, for
   * the owner's eyes only.
   */
  public static FileJournal in(Path folder) {
    return new FileJournal(folder.toAbsolutePath());
  }

  @Override
  public Session open() throws IOException {
    try {
      DurableFiles.createFolder(folder);
      FileSession session = new FileSession(JournalLock.acquire(folder));
      try {
        session.load();
        return session;
      } catch (IOException | RuntimeException | Error e) {
        DurableFiles.closeAfter(e, session);
        throw e;
      }
    } catch (FileSystemException e) {
      throw new IOException(
          "cannot open %s (%s); give the node a folder that it may write to".formatted(this, e), e);
    }
  }

  @Override
  public String toString() {
    return "journal " + path;
  }

  private final class FileSession implements Session {
    private final JournalLock lock;
    private @Nullable List<byte[]> unread;

    /** Null after a failed write, when nobody can say what the disk holds. */
    private @Nullable JournalWriter writer;

    private boolean closed;

    FileSession(JournalLock lock) {
      this.lock = lock;
    }

    void load() throws IOException {
      Files.deleteIfExists(draft);
      if (Files.notExists(path)) {
        replace(List.of());
        unread = List.of();
        return;
      }
      JournalReader.Contents contents = JournalReader.read(path);
      if (contents.torn()) {
        LOG.warn("{}: dropping a write that a crash cut short, at offset {}", path, contents.end());
      }
      // A killed process may have left its last rename in the page cache only.
      DurableFiles.syncFolder(folder);
      writer = JournalWriter.resume(path, contents);
      unread = contents.records();
    }

    @Override
    public List<byte[]> read() throws IOException {
      checkOpen();
      List<byte[]> records = unread;
      unread = null;
      return records != null ? records : JournalReader.read(path).records();
    }

    @Override
    public void append(List<byte[]> records) throws IOException {
      checkOpen();
      JournalFormat.checkSizes(records);
      if (writer == null) {
        throw new IOException(FileJournal.this + " takes no append after a failure; replace it");
      }
      unread = null;
      try {
        writer.append(records);
      } catch (IOException e) {
        abandonWriter(e);
        throw cannotWrite(e);
      } catch (RuntimeException | Error e) {
        abandonWriter(e);
        throw e;
      }
    }

    @Override
    public void replace(List<byte[]> records) throws IOException {
      checkOpen();
      JournalFormat.checkSizes(records);
      unread = null;
      try {
        JournalWriter old = writer;
        writer = null;
        if (old != null) {
          old.close();
        }
        JournalReader.Contents contents = JournalWriter.create(draft, records);
        DurableFiles.rename(draft, path);
        writer = JournalWriter.follow(path, contents);
      } catch (IOException e) {
        // A draft that is left behind would keep a full disk full.
        DurableFiles.closeAfter(e, () -> Files.deleteIfExists(draft));
        throw cannotWrite(e);
      }
    }

    @Override
    public void close() throws IOException {
      if (closed) {
        return;
      }
      closed = true;
      try (lock;
          JournalWriter last = writer) {
        if (last != null) {
          last.recordLength();
        }
      }
    }

    private void abandonWriter(Throwable cause) {
      if (writer != null) {
        DurableFiles.closeAfter(cause, writer);
        writer = null;
      }
    }

    private void checkOpen() throws IOException {
      if (closed) {
        throw new IOException(FileJournal.this + " is closed");
      }
    }

    private IOException cannotWrite(IOException cause) {
      return new IOException(
          "cannot write %s (%s); check that its disk has room and may be written to"
              .formatted(FileJournal.this, cause),
          cause);
    }
  }
}
