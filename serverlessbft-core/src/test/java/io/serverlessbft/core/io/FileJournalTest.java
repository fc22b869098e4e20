package io.serverlessbft.core.io;

import static io.serverlessbft.core.io.JournalFormat.FILE_HEADER_BYTES;
import static io.serverlessbft.core.io.JournalFormat.FRAME_HEADER_BYTES;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.spi.Journal;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.DisabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;

class FileJournalTest {
  private static final int SECTOR = 512;

  @TempDir Path folder;

  @Test
  void readsVersionOne() throws IOException {
    Files.write(
        file(),
        HexFormat.of()
            .parseHex(
                "534246544a524e4c000000018123456789abcdef0000000000000046b6bad683"
                    + "8123456789abcdef000000000000000e4b7b6e78e4b2875c000000036f6e650000000374776f"
                    + "8123456789abcdef0000000000000000000000009d9e5cbe"));
    assertThat(read()).containsExactly("one", "two");
  }

  @Test
  void repairsAnAppendCutAtAnyByte() throws IOException {
    Crash crash = crashDuring("x".repeat(20));
    for (int cut = crash.start; cut < crash.end; cut++) {
      assertThat(JournalImage.parse(Arrays.copyOf(crash.after, cut)).records()).hasSize(1);
      byte[] partial = crash.before.clone();
      System.arraycopy(crash.after, 0, partial, 0, cut);
      assertThat(JournalImage.parse(partial).records()).hasSize(1);
    }
  }

  @Test
  void repairsAnAppendOfWhichAnySectorsArrived() throws IOException {
    Crash crash = crashDuring("x".repeat(3 * SECTOR));
    for (int arrived = 0; arrived < 0b1111; arrived++) {
      byte[] disk = crash.before.clone();
      for (int sector = 0; sector < 4; sector++) {
        if ((arrived >> sector & 1) == 1) {
          System.arraycopy(crash.after, sector * SECTOR, disk, sector * SECTOR, SECTOR);
        }
      }
      Files.write(file(), disk);
      append("next");
      assertThat(read()).containsExactly("first", "next");
    }
  }

  @Test
  void takesNoRecordForAFrame() throws IOException {
    append("first");
    byte[] before = Files.readAllBytes(file());
    int start = (int) JournalImage.parse(before).end();
    byte[] disk;
    try (Journal.Session session = FileJournal.in(folder).open()) {
      session.append(List.of(Arrays.copyOf(before, start + FRAME_HEADER_BYTES)));
      disk = Files.readAllBytes(file());
    }
    disk = Arrays.copyOf(disk, (int) JournalImage.parse(disk).end());
    Arrays.fill(disk, start, start + FRAME_HEADER_BYTES, (byte) 0);
    Files.write(file(), disk);
    assertThat(read()).containsExactly("first");
  }

  @Test
  void refusesAFlipOfAnySyncedBitAfterAKill() throws IOException {
    byte[] disk;
    try (Journal.Session session = FileJournal.in(folder).open()) {
      session.append(records("one", "two"));
      session.append(records("three"));
      disk = Arrays.copyOf(Files.readAllBytes(file()), SECTOR);
    }
    long end = JournalImage.parse(disk).end();
    for (int bit = 0; bit < end * 8; bit++) {
      byte[] damaged = disk.clone();
      damaged[bit / 8] ^= (byte) (1 << bit % 8);
      assertThatThrownBy(() -> JournalImage.parse(damaged), "bit %d", bit)
          .hasMessageContaining("damaged at offset");
    }
  }

  @Test
  void namesDamageAndLeavesTheFileAlone() throws IOException {
    append("one");
    append("two");
    byte[] disk = Files.readAllBytes(file());
    disk[FILE_HEADER_BYTES + 12] = 0x7f; // the first frame's length
    Files.write(file(), disk);
    for (int attempt = 0; attempt < 2; attempt++) {
      assertThatThrownBy(this::read)
          .hasMessageContainingAll(file().toString(), "offset 32", "new epoch");
    }
    assertThat(file()).hasBinaryContent(disk);
  }

  @Test
  void refusesAClosedFileThatWasCutShort() throws IOException {
    append("one");
    append("two");
    byte[] disk = Files.readAllBytes(file());
    for (int cut = (int) JournalImage.parse(disk).end() - 1; cut >= 0; cut--) {
      Files.write(file(), Arrays.copyOf(disk, cut));
      assertThatThrownBy(this::read).hasMessageContaining("damaged at offset");
    }
  }

  @Test
  void refusesANewerVersion() throws IOException {
    append("one");
    byte[] disk = Files.readAllBytes(file());
    disk[11] = 2;
    Files.write(file(), disk);
    assertThatThrownBy(this::read).hasMessageContainingAll("format version 2", "reads version 1");
  }

  @Test
  void ignoresAnUnfinishedReplace() throws IOException {
    append("one");
    Files.writeString(folder.resolve("journal.new"), "half");
    assertThat(read()).containsExactly("one");
    assertThat(folder.resolve("journal.new")).doesNotExist();
  }

  @Test
  void refusesAnOversizedRecordAndLosesNothing() throws IOException {
    try (Journal.Session session = FileJournal.in(folder).open()) {
      assertThatThrownBy(() -> session.append(List.of(new byte[(32 << 20) + 1])))
          .hasMessageContaining("at most 33554432");
      session.append(records("one"));
    }
    assertThat(read()).containsExactly("one");
  }

  @Test
  void namesAFolderThatIsAFile() throws IOException {
    Path taken = Files.createFile(folder.resolve("taken"));
    assertThatThrownBy(() -> FileJournal.in(taken).open())
        .hasMessageContainingAll(taken.toString(), "give the node a folder");
  }

  @Test
  void ignoresInterrupts() throws IOException {
    Thread.currentThread().interrupt();
    try {
      try (Journal.Session session = FileJournal.in(folder).open()) {
        session.replace(records("one"));
        session.append(records("two"));
      }
      assertThat(read()).containsExactly("one", "two");
    } finally {
      assertThat(Thread.interrupted()).isTrue();
    }
  }

  @Test
  @DisabledOnOs(OS.WINDOWS)
  void keepsOtherUsersOut() throws IOException {
    Path nested = folder.resolve("a/b");
    FileJournal.in(nested).open().close();
    assertThat(permissions(nested)).isEqualTo("rwx------");
    assertThat(permissions(nested.resolve("journal"))).isEqualTo("rw-------");
    assertThat(permissions(nested.resolve("journal.lock"))).isEqualTo("rw-------");
  }

  @Test
  @DisabledOnOs(OS.WINDOWS)
  void outlivesFailedWritesAndAKill() throws Exception {
    // A limit on file size makes writes stop halfway, as a full disk does.
    Process child =
        new ProcessBuilder(
                "sh",
                "-c",
                "ulimit -f 2048 && exec \"$@\"",
                "sh",
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-cp",
                System.getProperty("java.class.path"),
                Filler.class.getName(),
                folder.toString())
            .redirectErrorStream(true)
            .start();
    try (BufferedReader out = child.inputReader()) {
      assertThat(out.readLine()).contains("cannot write", file().toString(), "has room");
      assertThat(out.readLine()).contains("no append after a failure");
      assertThat(out.readLine()).contains("cannot write");
      assertThat(out.readLine()).isEqualTo("draft left: false");
      assertThat(out.readLine()).contains("in use by another session");
      assertThatThrownBy(this::read).hasMessageContaining("in use by another process");
    } finally {
      child.destroyForcibly().waitFor();
    }
    assertThat(read()).containsExactly("trimmed", "next");
  }

  static final class Filler {
    private Filler() {}

    public static void main(String[] args) throws IOException {
      Path folder = Path.of(args[0]);
      Journal.Session session = FileJournal.in(folder).open();
      printFailure(
          () -> {
            for (int i = 0; i < 200; i++) {
              session.append(List.of(new byte[20_000]));
            }
          });
      printFailure(() -> session.append(records("refused")));
      printFailure(() -> session.replace(List.of(new byte[4 << 20])));
      System.out.println("draft left: " + Files.exists(folder.resolve("journal.new")));
      session.replace(records("trimmed"));
      session.append(records("next"));
      printFailure(() -> FileJournal.in(folder.resolve(".")).open());
      System.in.read();
      session.close();
    }

    private static void printFailure(AutoCloseable action) {
      try {
        action.close();
        System.out.println("no failure");
      } catch (Exception e) {
        System.out.println(e.getMessage());
      }
    }
  }

  /** The disk before a second append, and once that is written but not yet synced and sealed. */
  private static final class Crash {
    byte[] before;
    byte[] after;
    int start;
    int end;
  }

  private Crash crashDuring(String record) throws IOException {
    Crash crash = new Crash();
    try (Journal.Session session = FileJournal.in(folder).open()) {
      session.append(records("first"));
      crash.before = Arrays.copyOf(Files.readAllBytes(file()), 8 * SECTOR);
      session.append(records(record));
      crash.after = Arrays.copyOf(Files.readAllBytes(file()), 8 * SECTOR);
    }
    crash.start = (int) JournalImage.parse(crash.before).end();
    crash.end = (int) JournalImage.parse(crash.after).end();
    Arrays.fill(crash.after, crash.end, crash.after.length, (byte) 0);
    return crash;
  }

  private Path file() {
    return folder.resolve("journal");
  }

  private void append(String record) throws IOException {
    try (Journal.Session session = FileJournal.in(folder).open()) {
      session.append(records(record));
    }
  }

  private List<String> read() throws IOException {
    try (Journal.Session session = FileJournal.in(folder).open()) {
      return session.read().stream().map(record -> new String(record, UTF_8)).toList();
    }
  }

  private static List<byte[]> records(String... texts) {
    return Stream.of(texts).map(text -> text.getBytes(UTF_8)).toList();
  }

  private static String permissions(Path path) throws IOException {
    return PosixFilePermissions.toString(Files.getPosixFilePermissions(path));
  }
}
