package io.serverlessbft.core.io;

import static io.serverlessbft.core.io.JournalFormat.FILE_HEADER_BYTES;
import static io.serverlessbft.core.io.JournalFormat.FRAME_HEADER_BYTES;

import io.serverlessbft.core.io.JournalReader.Contents;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataOutputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.channels.AsynchronousFileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes frames to a journal file. After a failure it is good only for closing. */
final class JournalWriter implements Closeable {
  private static final Logger LOG = LoggerFactory.getLogger(JournalWriter.class);
  private static final SecureRandom RANDOM = new SecureRandom();
  private static final int BUFFER_BYTES = 64 << 10;

  /**
   * Zeros are written ahead of the appends, because a sync that changes neither the file's size nor
   * its blocks need not wait for the file system's own journal.
   */
  private static final byte[] RESERVE = new byte[256 << 10];

  private final RandomAccessFile file;
  private final DataOutputStream out;

  /** Only for its data-only sync: a FileChannel has one too, but an interrupt would close it. */
  private final AsynchronousFileChannel syncer;

  private final long marker;
  private long end;
  private long reservedEnd;

  private JournalWriter(Path path, long marker, long end) throws IOException {
    this.marker = marker;
    this.end = end;
    syncer = AsynchronousFileChannel.open(path, StandardOpenOption.WRITE);
    try {
      file = new RandomAccessFile(path.toFile(), "rw");
    } catch (IOException e) {
      DurableFiles.closeAfter(e, syncer);
      throw e;
    }
    out =
        new DataOutputStream(
            new BufferedOutputStream(new FileOutputStream(file.getFD()), BUFFER_BYTES));
  }

  /** Writes and syncs a whole new file. */
  static Contents create(Path path, List<byte[]> records) throws IOException {
    // The top bit keeps a search for the marker from stopping at every zero.
    long marker = RANDOM.nextLong() | Long.MIN_VALUE;
    Files.deleteIfExists(path);
    DurableFiles.createFile(path);
    try (JournalWriter writer = new JournalWriter(path, marker, FILE_HEADER_BYTES)) {
      writer.writeFrame(records);
      writer.seal();
      writer.recordLength();
      return new Contents(records, marker, writer.end, false);
    }
  }

  /** Opens a file that {@link #create} has just written. */
  static JournalWriter follow(Path path, Contents contents) throws IOException {
    return new JournalWriter(path, contents.marker(), contents.end());
  }

  /** Opens a file that an earlier session wrote, and cuts off what follows its last whole frame. */
  static JournalWriter resume(Path path, Contents contents) throws IOException {
    JournalWriter writer = follow(path, contents);
    try {
      writer.file.setLength(contents.end() + FRAME_HEADER_BYTES);
      // The node will act on the last frame, which a killed process may never have synced.
      writer.syncer.force(true);
      writer.seal();
      return writer;
    } catch (IOException e) {
      DurableFiles.closeAfter(e, writer);
      throw e;
    }
  }

  void append(List<byte[]> records) throws IOException {
    if (records.isEmpty()) {
      return;
    }
    long start = end;
    writeFrame(records);
    // Large appends would use the reserve up at once, and only pay for writing it.
    if (end + FRAME_HEADER_BYTES > reservedEnd && end - start < RESERVE.length / 8) {
      reserve();
    }
    syncer.force(false);
    seal();
  }

  /** Notes in the header how far the frames go, so that a file cut short later is refused. */
  void recordLength() throws IOException {
    file.seek(0);
    file.write(JournalFormat.fileHeader(marker, end));
    syncer.force(true);
  }

  @Override
  public void close() throws IOException {
    try (syncer) {
      file.close();
    }
  }

  private void writeFrame(List<byte[]> records) throws IOException {
    if (records.isEmpty()) {
      return;
    }
    file.seek(end);
    out.write(JournalFormat.frameHeader(marker, end, records));
    for (byte[] record : records) {
      out.writeInt(record.length);
      // In pieces, because the JDK copies each write to native memory.
      for (int from = 0; from < record.length; from += BUFFER_BYTES) {
        out.write(record, from, Math.min(BUFFER_BYTES, record.length - from));
      }
    }
    out.flush();
    end += FRAME_HEADER_BYTES + JournalFormat.bodyBytes(records);
  }

  private void reserve() {
    try {
      file.write(RESERVE);
      reservedEnd = end + RESERVE.length;
    } catch (IOException e) {
      LOG.debug("no room to write ahead in the journal; appending without", e);
    }
  }

  /** Needs no sync of its own: it only helps to name damage, and the system writes it out soon. */
  private void seal() throws IOException {
    file.seek(end);
    file.write(JournalFormat.seal(marker, end));
  }
}
