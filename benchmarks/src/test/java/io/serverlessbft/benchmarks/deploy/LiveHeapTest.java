package io.serverlessbft.benchmarks.deploy;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

class LiveHeapTest {
  @Test
  void aHistogramThatSkippedItsCollectionIsTakenAgain() throws Exception {
    assertThat(LiveHeap.bytesOf(skipping(2))).isEqualTo(114);
  }

  @Test
  void aJvmThatNeverCollectsGivesNoFigure() {
    assertThatThrownBy(() -> LiveHeap.bytesOf(skipping(Integer.MAX_VALUE)))
        .hasMessageContaining("skipped 30 full collections");
  }

  private static LiveHeap.Jvm skipping(int skips) {
    AtomicInteger histograms = new AtomicInteger();
    return command ->
        command.equals("GC.class_histogram")
            ? "Total 9 " + (histograms.incrementAndGet() > skips ? 114 : 1677)
            : "sun.gc.collector.1.invocations=" + (histograms.get() > skips ? 4 : 3);
  }
}
