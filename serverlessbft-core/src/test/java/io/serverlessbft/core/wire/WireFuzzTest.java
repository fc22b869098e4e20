package io.serverlessbft.core.wire;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.Jazzer;
import io.serverlessbft.core.binary.Bytes;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs Jazzer from the golden samples, in its own JVM, so that its agent slows no other test. Raise
 * -Dfuzz.runs at will.
 */
class WireFuzzTest {
  @Test
  void parsersSurviveFuzzing(@TempDir(cleanup = CleanupMode.ON_SUCCESS) Path folder)
      throws Exception {
    Path corpus = Files.createDirectory(folder.resolve("corpus"));
    for (Map.Entry<String, Bytes> sample : GoldenTest.stored().entrySet()) {
      Files.write(corpus.resolve(sample.getKey()), sample.getValue().toArray());
    }
    long runs = Long.getLong("fuzz.runs", 5_000);
    Path log = folder.resolve("jazzer.log");
    Process jazzer =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Xmx128m",
                "-cp",
                System.getProperty("java.class.path"),
                Jazzer.class.getName(),
                // The heap is the bound. The resident size that libFuzzer reads is inherited from
                // this JVM.
                "-rss_limit_mb=0",
                "--target_class=" + Target.class.getName(),
                "--instrumentation_includes=io.serverlessbft.core.**",
                "--custom_hook_includes=io.serverlessbft.core.**",
                "-seed=" + Long.getLong("fuzz.seed", 1),
                "-runs=" + runs,
                corpus.toString())
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    try {
      int status = jazzer.waitFor();
      assertThat(Files.readString(log)).contains("Done " + runs + " runs");
      assertThat(status).isZero();
    } finally {
      jazzer.destroyForcibly();
    }
  }

  public static final class Target {
    private Target() {}

    public static void fuzzerTestOneInput(byte[] input) {
      for (WireFormat<?> format : WireFormat.ALL) {
        format.accepts(Bytes.wrap(input));
      }
    }
  }
}
