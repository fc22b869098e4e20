package io.serverlessbft.benchmarks.deploy;

import io.serverlessbft.api.spi.AdapterSettings;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.StorageProvider;
import io.serverlessbft.inmem.InMemoryStorage;
import java.nio.file.Path;

/** Lets a verifier's process keep its store on the heap, to show what a durable one costs. */
public final class MemoryProvider implements StorageProvider {
  @Override
  public String name() {
    return "memory";
  }

  @Override
  public Storage create(AdapterSettings settings, Path folder) {
    return new InMemoryStorage();
  }
}
