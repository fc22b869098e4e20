package io.serverlessbft.testkit;

import static io.serverlessbft.testkit.ContractData.assertSameBytes;
import static io.serverlessbft.testkit.ContractData.failingAtEnd;
import static io.serverlessbft.testkit.ContractData.hex;
import static io.serverlessbft.testkit.ContractData.noise;
import static io.serverlessbft.testkit.Promises.broken;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.serverlessbft.api.spi.Journal;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.FutureTask;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/**
 * The promises of {@link Journal}, as tests. Extend it and supply {@link #newJournal}. It cannot
 * cut the power, so it does not show that an adapter syncs.
 */
public abstract class JournalContract {
  /** For subclasses. */
  protected JournalContract() {}

  /** Returns a new, empty journal. A test opens it several times, and closes what it opens. */
  protected abstract Journal newJournal() throws Exception;

  @Test
  void startsEmpty() throws Exception {
    Journal journal = newJournal();
    assertHolds(journal, List.of(), "a new journal is empty");
    assertHolds(journal, List.of(), "opening a journal adds no record");
  }

  @Test
  void keepsAppendsInOrder() throws Exception {
    Journal journal = newJournal();
    List<byte[]> all = records(0, 300);
    try (Journal.Session session = open(journal)) {
      session.append(all.subList(0, 1));
      session.append(List.of());
      session.append(all.subList(1, 200));
    }
    try (Journal.Session session = open(journal)) {
      session.append(all.subList(200, 300));
    }
    assertHolds(journal, all, "read returns every appended record, oldest first");
  }

  @Test
  void treatsRecordsAsOpaque() throws Exception {
    Journal journal = newJournal();
    List<byte[]> all =
        List.of(hex(""), hex("00"), hex("0d0a"), hex("ff"), hex("ff"), new byte[9000], hex(""));
    try (Journal.Session session = open(journal)) {
      session.append(all);
    }
    assertHolds(journal, all, "empty, equal and all-zero records are kept like any other");
  }

  @Test
  void takesTheLargestRecord() throws Exception {
    Journal journal = newJournal();
    List<byte[]> all = List.of(noise(32 << 20, 1), hex("01"));
    try (Journal.Session session = open(journal)) {
      assertDoesNotThrow(() -> session.append(all), broken("a record may have 32 MiB"));
    }
    assertHolds(journal, all, "a record may have 32 MiB");
  }

  @Test
  void replacesAllRecords() throws Exception {
    Journal journal = newJournal();
    try (Journal.Session session = open(journal)) {
      session.append(records(0, 50));
      session.replace(records(50, 53));
    }
    assertHolds(journal, records(50, 53), "replace leaves the new records and no others");
    try (Journal.Session session = open(journal)) {
      session.replace(List.of());
    }
    assertHolds(journal, List.of(), "replace with no records empties the journal");
  }

  @Test
  void appendsAfterReplace() throws Exception {
    Journal journal = newJournal();
    try (Journal.Session session = open(journal)) {
      session.append(records(0, 50));
      session.replace(records(50, 53));
      session.append(records(53, 55));
    }
    assertHolds(journal, records(50, 55), "an append follows the records that replace left");
  }

  @Test
  void replacesAtomically() throws Exception {
    Journal journal = newJournal();
    try (Journal.Session session = open(journal)) {
      session.append(records(0, 5));
      assertFails(() -> session.replace(failingAtEnd(records(5, 2000))));
    }
    assertHolds(journal, records(0, 5), "replace is atomic: a failure leaves all the old records");
  }

  @Test
  void keepsAPrefixOfAFailedAppend() throws Exception {
    Journal journal = newJournal();
    List<byte[]> all = records(0, 2000);
    try (Journal.Session session = open(journal)) {
      session.append(all.subList(0, 5));
      assertFails(() -> session.append(failingAtEnd(all.subList(5, 2000))));
    }
    String promise = "a failed append keeps all earlier records, and a prefix of its own";
    try (Journal.Session session = journal.open()) {
      List<byte[]> kept = session.read();
      assertTrue(kept.size() >= 5 && kept.size() < all.size(), broken(promise));
      assertSameBytes(all.subList(0, kept.size()), kept, promise);
    }
  }

  @Test
  void recoversThroughReplace() throws Exception {
    Journal journal = newJournal();
    String promise = "after a failed write, replace makes the journal usable again";
    try (Journal.Session session = open(journal)) {
      assertFails(() -> session.append(failingAtEnd(records(10, 2000))));
      assertDoesNotThrow(() -> session.replace(records(0, 3)), broken(promise));
      assertDoesNotThrow(() -> session.append(records(3, 5)), broken(promise));
    }
    assertHolds(journal, records(0, 5), promise);
  }

  @Test
  void refusesASecondSession() throws Exception {
    Journal journal = newJournal();
    try (Journal.Session session = open(journal)) {
      for (int attempt = 0; attempt < 2; attempt++) {
        assertThrows(
            IOException.class,
            () -> journal.open().close(),
            broken("open fails while another session is open"));
      }
      session.append(records(0, 2));
    }
    assertHolds(journal, records(0, 2), "a refused open does not disturb the open session");
  }

  @Test
  void refusesWritesAfterClose() throws Exception {
    Journal journal = newJournal();
    Journal.Session session = open(journal);
    session.append(records(0, 2));
    session.close();
    String promise = "writes fail after close";
    assertThrows(Exception.class, () -> session.append(records(2, 3)), broken(promise));
    assertThrows(Exception.class, () -> session.replace(List.of()), broken(promise));
    assertHolds(journal, records(0, 2), promise);
  }

  @Test
  void worksFromAnyThread() throws Exception {
    Journal journal = newJournal();
    try (Journal.Session session = open(journal)) {
      FutureTask<Boolean> append =
          new FutureTask<>(
              () -> {
                session.append(records(0, 2));
                return true;
              });
      new Thread(append, "journal-contract").start();
      assertDoesNotThrow(() -> append.get(), broken("any one thread at a time may call"));
      session.append(records(2, 4));
    }
    assertHolds(journal, records(0, 4), "any one thread at a time may call");
  }

  @Test
  void behavesLikeAList() throws Exception {
    long seed = 7;
    Random random = new Random(seed);
    Journal journal = newJournal();
    List<byte[]> model = new ArrayList<>();
    for (int round = 0; round < 8; round++) {
      try (Journal.Session session = open(journal)) {
        for (int step = 0; step < 8; step++) {
          List<byte[]> batch =
              random.ints(random.nextInt(4), 0, 20_000).mapToObj(n -> noise(n, n)).toList();
          if (random.nextInt(6) == 0) {
            session.replace(batch);
            model.clear();
          } else {
            session.append(batch);
          }
          model.addAll(batch);
        }
      }
      assertHolds(journal, model, "any mix of appends and replaces reads back; seed " + seed);
    }
  }

  private static Journal.Session open(Journal journal) throws IOException {
    Journal.Session session = journal.open();
    session.read();
    return session;
  }

  private static List<byte[]> records(int from, int to) {
    return IntStream.range(from, to).mapToObj(i -> noise(8 + i % 100, i)).toList();
  }

  private static void assertFails(Executable write) {
    assertThrows(Exception.class, write, broken("a write that cannot be completed throws"));
  }

  private static void assertHolds(Journal journal, List<byte[]> expected, String promise)
      throws IOException {
    try (Journal.Session session = journal.open()) {
      assertSameBytes(expected, session.read(), promise);
    }
  }
}
