package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.inmem.InMemoryJournal;

class InMemoryJournalContractTest extends JournalContract {
  @Override
  protected Journal newJournal() {
    return new InMemoryJournal();
  }
}
