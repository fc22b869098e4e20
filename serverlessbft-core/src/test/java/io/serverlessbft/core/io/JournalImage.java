package io.serverlessbft.core.io;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/** Builds and parses journal files in memory. */
final class JournalImage {
  private static final long MARKER = 0x9E3779B97F4A7C15L;

  private JournalImage() {}

  /** Returns a sealed file with one frame per record. */
  static byte[] of(List<byte[]> records) {
    ByteArrayOutputStream file = new ByteArrayOutputStream();
    file.writeBytes(JournalFormat.fileHeader(MARKER, JournalFormat.FILE_HEADER_BYTES));
    for (byte[] record : records) {
      file.writeBytes(JournalFormat.frameHeader(MARKER, file.size(), List.of(record)));
      file.writeBytes(ByteBuffer.allocate(4).putInt(record.length).array());
      file.writeBytes(record);
    }
    file.writeBytes(JournalFormat.seal(MARKER, file.size()));
    return file.toByteArray();
  }

  /** Returns a file with any bytes as its frame's body, under a valid header. */
  static byte[] withBody(byte[] body) {
    ByteArrayOutputStream file = new ByteArrayOutputStream();
    file.writeBytes(JournalFormat.fileHeader(MARKER, JournalFormat.FILE_HEADER_BYTES));
    file.writeBytes(JournalFormat.frameHeader(MARKER, file.size(), body.length, 0));
    file.writeBytes(body);
    return file.toByteArray();
  }

  static JournalReader.Contents parse(byte[] file) throws IOException {
    return JournalReader.read("image", new ByteArrayInputStream(file), file.length);
  }
}
