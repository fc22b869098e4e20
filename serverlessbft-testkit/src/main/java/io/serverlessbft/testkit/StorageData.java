package io.serverlessbft.testkit;

import static io.serverlessbft.testkit.ContractData.assertSameBytes;
import static io.serverlessbft.testkit.ContractData.hex;

import io.serverlessbft.api.spi.Storage.Session;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/** The entries that the storage suite writes, and how it compares them. */
final class StorageData {
  static final byte[] LOWEST = hex("00");
  static final byte[] HIGHEST = hex("ffffffffff");

  private StorageData() {}

  /** Keys sort as their numbers do, whether or not bytes are signed. */
  static byte[] key(int number) {
    return new byte[] {1, (byte) (number >> 14), (byte) (number >> 7 & 127), (byte) (number & 127)};
  }

  static List<Map.Entry<byte[], byte[]>> entries(int count, int round) {
    return IntStream.range(0, count)
        .mapToObj(i -> Map.entry(key(i), ByteBuffer.allocate(8).putInt(round).putInt(i).array()))
        .toList();
  }

  static List<byte[]> keys(Collection<Map.Entry<byte[], byte[]>> entries) {
    return entries.stream().map(Map.Entry::getKey).toList();
  }

  static List<byte[]> values(Collection<Map.Entry<byte[], byte[]>> entries) {
    return entries.stream().map(Map.Entry::getValue).toList();
  }

  static void assertHolds(Session session, List<Map.Entry<byte[], byte[]>> expected, String promise)
      throws IOException {
    assertEntries(expected, session.scan(LOWEST, HIGHEST, Integer.MAX_VALUE), promise);
  }

  static void assertEntries(
      List<Map.Entry<byte[], byte[]>> expected,
      List<Map.Entry<byte[], byte[]>> actual,
      String promise) {
    assertSameBytes(keys(expected), keys(actual), promise);
    assertSameBytes(values(expected), values(actual), promise);
  }
}
