package io.serverlessbft.core.io;

import static io.serverlessbft.core.io.JournalFormat.FILE_HEADER_BYTES;
import static io.serverlessbft.core.io.JournalFormat.FRAME_HEADER_BYTES;

import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/** Parses a journal file in one pass, and tells a torn tail from damage. */
final class JournalReader {
  /**
   * What a file holds.
   *
   * @param end the offset behind the last whole frame
   * @param torn whether the remains of an unsynced write follow
   */
  record Contents(List<byte[]> records, long marker, long end, boolean torn) {}

  private record Frame(long bodyBytes, int bodyChecksum) {}

  private static final byte[] EMPTY = new byte[0];

  private final String name;
  private final DataInputStream in;
  private final long size;
  private long position;
  private long marker;
  private boolean torn;

  private JournalReader(String name, InputStream in, long size) {
    this.name = name;
    this.in = new DataInputStream(new BufferedInputStream(in));
    this.size = size;
  }

  static Contents read(Path path) throws IOException {
    long size = Files.size(path);
    // Unlike a channel, this stream ignores interrupts.
    try (InputStream in = new FileInputStream(path.toFile())) {
      return read(path.toString(), in, size);
    }
  }

  static Contents read(String name, InputStream in, long size) throws IOException {
    return new JournalReader(name, in, size).readAll();
  }

  private Contents readAll() throws IOException {
    long syncedEnd = readFileHeader();
    List<byte[]> records = new ArrayList<>();
    long end = position;
    while (readFrame(records)) {
      end = position;
    }
    if (end < syncedEnd) {
      throw damaged(end, "records that were synced are missing or fail their checksum");
    }
    if (findLaterFrame()) {
      throw damaged(end, "records fail their checksum, though later writes show they were synced");
    }
    return new Contents(records, marker, end, torn);
  }

  private long readFileHeader() throws IOException {
    if (size < FILE_HEADER_BYTES) {
      throw damaged(size, "the file ends inside its header");
    }
    ByteBuffer header = ByteBuffer.wrap(take(FILE_HEADER_BYTES));
    if (header.getLong() != JournalFormat.MAGIC) {
      throw damaged(0, "it does not start as a journal does");
    }
    int version = header.getInt();
    marker = header.getLong();
    long syncedEnd = header.getLong();
    boolean intact = Arrays.equals(header.array(), JournalFormat.fileHeader(marker, syncedEnd));
    if (version > JournalFormat.VERSION) {
      throw new IOException(
          ("journal %s has format version %s, but this release reads version %s; run the release"
                  + " that wrote it. If there is none, it is damaged at offset 8")
              .formatted(name, version, JournalFormat.VERSION));
    }
    if (!intact) {
      throw damaged(0, "its header fails its checksum");
    }
    return syncedEnd;
  }

  /** Adds the next frame's records, or returns false if there is no whole frame. */
  private boolean readFrame(List<byte[]> records) throws IOException {
    Frame frame = peekFrame();
    if (frame == null) {
      return false;
    }
    skip(FRAME_HEADER_BYTES);
    if (frame.bodyBytes() == 0) {
      return false;
    }
    if (frame.bodyBytes() > size - position) {
      torn = true;
      return false;
    }
    long end = position + frame.bodyBytes();
    List<byte[]> found = new ArrayList<>();
    CRC32C checksum = new CRC32C();
    while (end - position >= Integer.BYTES) {
      int length = ByteBuffer.wrap(take(Integer.BYTES)).getInt();
      if (length < 0 || length > JournalFormat.MAX_RECORD_BYTES || length > end - position) {
        break;
      }
      // Blocks that never reached the disk read as endless empty records; those share one array.
      byte[] record = length == 0 ? EMPTY : take(length);
      JournalFormat.addRecord(checksum, record);
      found.add(record);
    }
    if (JournalFormat.bodyBytes(found) != frame.bodyBytes()
        || (int) checksum.getValue() != frame.bodyChecksum()) {
      skip(end - position);
      torn = true;
      return false;
    }
    records.addAll(found);
    return true;
  }

  /** Searches the rest of the file for a frame header, and notes anything there but zeros. */
  private boolean findLaterFrame() throws IOException {
    int firstByte = (int) (marker >>> 56);
    while (position < size) {
      in.mark(1);
      int next = in.readUnsignedByte();
      if (next == firstByte) {
        in.reset();
        if (peekFrame() != null) {
          return true;
        }
        in.skipNBytes(1);
      }
      position++;
      torn |= next != 0;
    }
    return false;
  }

  private @Nullable Frame peekFrame() throws IOException {
    if (size - position < FRAME_HEADER_BYTES) {
      return null;
    }
    byte[] header = new byte[FRAME_HEADER_BYTES];
    in.mark(FRAME_HEADER_BYTES);
    in.readFully(header);
    in.reset();
    ByteBuffer fields = ByteBuffer.wrap(header);
    if (fields.getLong() != marker) {
      return null;
    }
    Frame frame = new Frame(fields.getLong(), fields.getInt());
    byte[] valid =
        JournalFormat.frameHeader(marker, position, frame.bodyBytes(), frame.bodyChecksum());
    return frame.bodyBytes() >= 0 && Arrays.equals(header, valid) ? frame : null;
  }

  private byte[] take(int length) throws IOException {
    byte[] bytes = new byte[length];
    in.readFully(bytes);
    position += length;
    return bytes;
  }

  private void skip(long length) throws IOException {
    in.skipNBytes(length);
    position += length;
  }

  private IOException damaged(long offset, String cause) {
    return new IOException(
        ("journal %s is damaged at offset %s: %s. Check the disk, move the file away, and admit"
                + " the node again in a new epoch; do not cut the file or restore an older copy")
            .formatted(name, offset, cause));
  }
}
