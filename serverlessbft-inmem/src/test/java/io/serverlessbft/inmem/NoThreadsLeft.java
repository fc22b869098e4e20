package io.serverlessbft.inmem;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Set;
import org.junit.jupiter.api.extension.*;

/** Fails a test that leaves a thread behind, at once: close must have waited for them. */
final class NoThreadsLeft implements BeforeEachCallback, AfterEachCallback {
  private static final String JVM_THREADS =
      "ForkJoinPool.commonPool-.*|CompletableFutureDelayScheduler|junit-.*|Attach Listener|process reaper";
  private Set<Thread> before = Set.of();

  @Override
  public void beforeEach(ExtensionContext context) {
    before = Thread.getAllStackTraces().keySet();
  }

  @Override
  public void afterEach(ExtensionContext context) {
    assertThat(Thread.getAllStackTraces().keySet())
        .filteredOn(thread -> !before.contains(thread) && !thread.getName().matches(JVM_THREADS))
        .isEmpty();
  }
}
