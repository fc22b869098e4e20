package io.serverlessbft.apichecks;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import javassist.bytecode.ClassFile;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Holds each module to its file in {@code baseline/}. */
class BaselineTest {
  private static final Path BASELINES = Path.of("baseline");
  private static final String REWRITE =
      "mvn -pl api-checks -am test -Dquick -Dtest=BaselineTest -Dbaseline.rewrite";

  @TempDir Path scratch;

  static List<Exports> modules() {
    return Exports.ofLibrary();
  }

  private static Path fileOf(Exports module) {
    return BASELINES.resolve(module.artifact() + ".txt");
  }

  @BeforeAll
  static void rewriteIfAsked() throws Exception {
    if (Boolean.getBoolean("baseline.rewrite")) {
      for (Exports module : modules()) {
        Files.writeString(fileOf(module), BaselineWriter.write(module.types()));
      }
    }
  }

  @ParameterizedTest
  @MethodSource("modules")
  void nothingIsBrokenAndEverythingIsRecorded(Exports module) throws Exception {
    String baseline = Files.readString(fileOf(module));
    assertThat(Compatibility.breaks(baseline, Compatibility.classFiles(module.types()), scratch))
        .as("changes to %s that break its users", module)
        .isEmpty();
    assertThat(BaselineWriter.write(module.types()).lines())
        .as(
            "%s differs from its baseline; if that is to be promised for ever, run: %s",
            module, REWRITE)
        .containsExactlyElementsOf(baseline.lines().toList());
  }

  @Test
  void everyLibraryModuleIsCheckedAndIsInTheBom() throws IOException {
    List<String> published;
    try (Stream<Path> folders = Files.list(Path.of(".."))) {
      published =
          folders
              .map(folder -> folder.getFileName().toString())
              .filter(
                  name -> name.startsWith("serverlessbft-") && !name.equals("serverlessbft-bom"))
              .toList();
    }
    assertThat(modules().stream().map(Exports::artifact))
        .as("the dependencies of api-checks")
        .containsExactlyInAnyOrderElementsOf(
            published.stream().filter(name -> !name.equals("serverlessbft-cli")).toList());
    assertThat(Files.readString(Path.of("../serverlessbft-bom/pom.xml")))
        .contains(published.stream().map(name -> "<artifactId>" + name + "</artifactId>").toList());
  }

  @Test
  void aMethodRemovedFromTheLibraryIsCaught() throws Exception {
    Exports api =
        modules().stream()
            .filter(module -> module.artifact().equals("serverlessbft-api"))
            .findFirst()
            .orElseThrow();
    List<ClassFile> classes = Compatibility.classFiles(api.types());
    classes.stream()
        .filter(file -> file.getName().equals("io.serverlessbft.api.Transaction"))
        .forEach(file -> file.getMethods().remove(file.getMethod("put")));

    assertThat(Compatibility.breaks(Files.readString(fileOf(api)), classes, scratch))
        .containsExactly("io.serverlessbft.api.Transaction.put: METHOD_REMOVED");
  }
}
