package io.serverlessbft.core.io;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.Jazzer;
import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/** Runs Jazzer in its own JVM, so that its agent slows no other test. Raise -Dfuzz.runs at will. */
class JournalFuzzTest {
  @Test
  void parserSurvivesFuzzing(@TempDir(cleanup = CleanupMode.ON_SUCCESS) Path folder)
      throws Exception {
    long runs = Long.getLong("fuzz.runs", 20_000);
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
                "--instrumentation_includes=io.serverlessbft.core.io.**",
                "--custom_hook_includes=io.serverlessbft.core.io.**",
                "-seed=" + Long.getLong("fuzz.seed", 1),
                "-max_len=512",
                "-len_control=0",
                "-runs=" + runs)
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

    public static void fuzzerTestOneInput(FuzzedDataProvider data) {
      switch (data.consumeInt(0, 2)) {
        case 0 -> parse(data.consumeRemainingAsBytes());
        case 1 -> parse(JournalImage.withBody(data.consumeRemainingAsBytes()));
        default -> damageValidFile(data);
      }
    }

    /** While the seal stands, the parser must return every record or refuse the file. */
    private static void damageValidFile(FuzzedDataProvider data) {
      List<byte[]> records = new ArrayList<>();
      for (int count = data.consumeInt(1, 5); count > 0; count--) {
        records.add(data.consumeBytes(data.consumeInt(0, 40)));
      }
      byte[] file = JournalImage.of(records);
      int sealOffset = file.length - JournalFormat.FRAME_HEADER_BYTES;
      for (int edits = data.consumeInt(0, 3); edits > 0; edits--) {
        int from = data.consumeInt(0, sealOffset - 1);
        Arrays.fill(file, from, data.consumeInt(from, sealOffset), data.consumeByte());
      }
      List<byte[]> found = parse(file);
      if (found != null && !Arrays.deepEquals(found.toArray(), records.toArray())) {
        throw new AssertionError("damage passed for other records");
      }
    }

    @SuppressWarnings("ReturnsNullCollection")
    private static List<byte[]> parse(byte[] file) {
      try {
        return JournalImage.parse(file).records();
      } catch (IOException e) {
        if (!String.valueOf(e.getMessage()).startsWith("journal image ")) {
          throw new AssertionError("a refusal must name the file", e);
        }
        return null;
      }
    }
  }
}
