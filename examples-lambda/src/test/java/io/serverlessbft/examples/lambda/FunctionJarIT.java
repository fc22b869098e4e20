package io.serverlessbft.examples.lambda;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.junit.jupiter.api.Test;

class FunctionJarIT {
  @Test
  void itIsSmallAndHoldsOnlyWhatAnExecutorNeeds() throws IOException {
    assertThat(Files.size(Deployment.JAR)).isLessThan(25_000_000);
    try (ZipFile jar = new ZipFile(Deployment.JAR.toFile())) {
      List<String> names = jar.stream().map(ZipEntry::getName).toList();
      assertThat(names)
          .contains(
              "io/serverlessbft/aws/LambdaHandler.class",
              "io/serverlessbft/examples/dronefleet/app/DroneFleet.class");
      assertThat(
              names.stream()
                  .filter(
                      name ->
                          name.matches(
                              "(?i).*(netty|rocksdb|picocli|junit|serverlessbft/(cli|config|inmem|net|postgres|testkit)/|\\.(so|dll|dylib|jnilib)$).*")))
          .isEmpty();
    }
  }

  @Test
  void theTemplateDeploysThisJarAndHandler() throws IOException {
    Path template = Path.of("..", "serverlessbft-aws", "template.yaml");
    List<String> lines = Files.readAllLines(template).stream().map(String::strip).toList();
    assertThat(lines)
        .contains("Handler: " + Deployment.HANDLER, "SERVERLESSBFT_SECRET: !Ref ZoneKeyArn");
    String code =
        lines.stream()
            .filter(line -> line.startsWith("CodeUri: "))
            .findFirst()
            .orElseThrow()
            .substring("CodeUri: ".length());
    assertThat(template.resolveSibling(code).toRealPath()).isEqualTo(Deployment.JAR.toRealPath());
  }
}
