package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.core.io.FileJournal;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;

class FileJournalContractTest extends JournalContract {
  @TempDir Path folder;

  @Override
  protected Journal newJournal() {
    return FileJournal.in(folder);
  }
}
