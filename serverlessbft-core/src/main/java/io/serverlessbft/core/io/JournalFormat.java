package io.serverlessbft.core.io;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.zip.CRC32C;

/**
 * The layout of a journal file, as docs/storage.md gives it: a header, one frame per append, a
 * seal, and zeros.
 *
 * <p>A frame is written only when all before it are synced, so any valid frame header vouches for
 * everything in front of it. The seal is an empty frame that does so for the last append, until the
 * next one overwrites it. Frames start with the file's random marker, so that they can be found
 * behind a damaged length, and so that nothing a client puts in a record can pass for one.
 */
final class JournalFormat {
  static final long MAGIC = 0x534246544A524E4CL; // "SBFTJRNL"
  static final int VERSION = 1;
  static final int FILE_HEADER_BYTES = 32;
  static final int FRAME_HEADER_BYTES = 24;
  static final int MAX_RECORD_BYTES = 32 << 20;

  private JournalFormat() {}

  /** The frames up to {@code syncedEnd} are known to be durable. */
  static byte[] fileHeader(long marker, long syncedEnd) {
    ByteBuffer header = ByteBuffer.allocate(FILE_HEADER_BYTES);
    header.putLong(MAGIC).putInt(VERSION).putLong(marker).putLong(syncedEnd);
    CRC32C checksum = new CRC32C();
    checksum.update(header.array(), 0, header.position());
    return header.putInt((int) checksum.getValue()).array();
  }

  /** The header's own checksum covers its offset, so a frame is valid in one place only. */
  static byte[] frameHeader(long marker, long offset, long bodyBytes, int bodyChecksum) {
    ByteBuffer header = ByteBuffer.allocate(FRAME_HEADER_BYTES);
    header.putLong(marker).putLong(bodyBytes).putInt(bodyChecksum);
    CRC32C checksum = new CRC32C();
    checksum.update(header.array(), 0, header.position());
    checksum.update(ByteBuffer.allocate(Long.BYTES).putLong(offset).array());
    return header.putInt((int) checksum.getValue()).array();
  }

  static byte[] frameHeader(long marker, long offset, List<byte[]> records) {
    CRC32C checksum = new CRC32C();
    for (byte[] record : records) {
      addRecord(checksum, record);
    }
    return frameHeader(marker, offset, bodyBytes(records), (int) checksum.getValue());
  }

  static byte[] seal(long marker, long offset) {
    return frameHeader(marker, offset, List.of());
  }

  static void addRecord(CRC32C checksum, byte[] record) {
    checksum.update(ByteBuffer.allocate(Integer.BYTES).putInt(record.length).array());
    checksum.update(record);
  }

  static long bodyBytes(List<byte[]> records) {
    long bytes = 0;
    for (byte[] record : records) {
      bytes += Integer.BYTES + record.length;
    }
    return bytes;
  }

  static void checkSizes(List<byte[]> records) {
    for (byte[] record : records) {
      if (record.length > MAX_RECORD_BYTES) {
        throw new IllegalArgumentException(
            "a journal record has %s bytes, but at most %s fit; split it"
                .formatted(record.length, MAX_RECORD_BYTES));
      }
    }
  }
}
