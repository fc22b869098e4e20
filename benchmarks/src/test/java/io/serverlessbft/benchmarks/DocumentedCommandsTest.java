package io.serverlessbft.benchmarks;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import picocli.CommandLine;

/** The commands in the manual parse, with all that they show in brackets. */
class DocumentedCommandsTest {
  static Stream<String> commands() throws IOException {
    return Pattern.compile("(?m)(?<=^benchmarks/run )[^#\n]+|(?<=`benchmarks/run )[^`]+")
        .matcher(
            Files.readString(Path.of("../docs/performance.md"))
                + Files.readString(Path.of("../docs/paper.md")))
        .results()
        .map(MatchResult::group);
  }

  @ParameterizedTest
  @MethodSource("commands")
  void parses(String command) {
    String[] words = command.replaceAll("[\\[\\]]", "").strip().split("\\s+", -1);
    CommandLine line = new CommandLine(Main.class).setCaseInsensitiveEnumValuesAllowed(true);
    assertThat(line.parseArgs(words).unmatched()).isEmpty();
  }
}
