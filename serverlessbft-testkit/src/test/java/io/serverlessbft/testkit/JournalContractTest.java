package io.serverlessbft.testkit;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.spi.Journal;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class JournalContractTest {
  enum Flaw {
    NONE,
    LOSES_LAST,
    REORDERS,
    DROPS_EMPTY,
    REPLACE_APPENDS,
    REPLACE_NOT_ATOMIC,
    NO_LOCK
  }

  @Test
  void acceptsACorrectJournal() throws Exception {
    assertThat(failures(Flaw.NONE)).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "LOSES_LAST, every appended record",
    "REORDERS, oldest first",
    "DROPS_EMPTY, kept like any other",
    "REPLACE_APPENDS, the new records and no others",
    "REPLACE_NOT_ATOMIC, replace is atomic",
    "NO_LOCK, open fails while another session is open"
  })
  void namesTheBrokenPromise(Flaw flaw, String promise) throws Exception {
    assertThat(failures(flaw))
        .anySatisfy(failure -> assertThat(failure).contains("Broken promise", promise));
  }

  private static List<String> failures(Flaw flaw) throws Exception {
    return SuiteFailures.of(
        new JournalContract() {
          @Override
          protected Journal newJournal() {
            return new ListJournal(flaw);
          }
        });
  }

  private static final class ListJournal implements Journal {
    private final Flaw flaw;
    private final List<byte[]> kept = new ArrayList<>();
    private boolean inUse;

    ListJournal(Flaw flaw) {
      this.flaw = flaw;
    }

    @Override
    public Session open() throws IOException {
      if (inUse && flaw != Flaw.NO_LOCK) {
        throw new IOException("in use");
      }
      inUse = true;
      return new ListSession();
    }

    private final class ListSession implements Session {
      private boolean closed;

      @Override
      public List<byte[]> read() {
        return kept.stream().filter(r -> flaw != Flaw.DROPS_EMPTY || r.length > 0).toList();
      }

      @Override
      public void append(List<byte[]> records) throws IOException {
        checkOpen();
        records.forEach(record -> kept.add(flaw == Flaw.REORDERS ? 0 : kept.size(), record));
      }

      @Override
      public void replace(List<byte[]> records) throws IOException {
        checkOpen();
        List<byte[]> next = flaw == Flaw.REPLACE_NOT_ATOMIC ? records : new ArrayList<>(records);
        if (flaw != Flaw.REPLACE_APPENDS) {
          kept.clear();
        }
        kept.addAll(next);
      }

      @Override
      public void close() {
        closed = true;
        inUse = false;
        if (flaw == Flaw.LOSES_LAST && !kept.isEmpty()) {
          kept.remove(kept.size() - 1);
        }
      }

      private void checkOpen() throws IOException {
        if (closed) {
          throw new IOException("closed");
        }
      }
    }
  }
}
