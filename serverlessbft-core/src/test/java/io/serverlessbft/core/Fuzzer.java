package io.serverlessbft.core;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.Jazzer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * Runs Jazzer in its own JVM, so that its agent slows no other test. Set -Dfuzz.runs and
 * -Dfuzz.seed at will.
 */
public final class Fuzzer {
  private Fuzzer() {}

  /** Fails unless the target survives every run. The log and any finding are left in the folder. */
  public static void run(
      Class<?> target, String instrumented, long usualRuns, Path folder, String... moreArguments)
      throws IOException, InterruptedException {
    long runs = Long.getLong("fuzz.runs", usualRuns);
    List<String> command =
        new ArrayList<>(
            List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Xmx128m",
                "-XX:+UseSerialGC",
                // Only a longer search pays for the optimizing compiler.
                "-XX:TieredStopAtLevel=" + (runs > usualRuns ? 4 : 1),
                "-Djava.io.tmpdir=" + folder,
                "-cp",
                System.getProperty("java.class.path"),
                Jazzer.class.getName(),
                // The heap is the bound. The resident size that libFuzzer reads is inherited from
                // this JVM.
                "-rss_limit_mb=0",
                "--target_class=" + target.getName(),
                "--instrumentation_includes=" + instrumented,
                "--custom_hook_includes=" + instrumented,
                "-seed=" + Long.getLong("fuzz.seed", 1),
                "-runs=" + runs));
    command.addAll(List.of(moreArguments));
    Path log = folder.resolve("jazzer.log");
    Process jazzer =
        new ProcessBuilder(command)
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
}
