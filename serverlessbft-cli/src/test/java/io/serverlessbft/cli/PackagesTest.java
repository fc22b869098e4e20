package io.serverlessbft.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.graph.Graph;
import com.google.common.graph.GraphBuilder;
import com.google.common.graph.Graphs;
import com.google.common.graph.MutableGraph;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Reads the sources of every module, so it also covers those that are built after this one. */
class PackagesTest {
  private static final Pattern COMMENT_OR_TEXT =
      Pattern.compile(
          "(?s)/\\*.*?\\*/|//[^\\n]*|\"\"\".*?\"\"\"|'(?:\\\\.|[^'\\\\])'|\"(?:\\\\.|[^\"\\\\])*+\"");
  private static final Pattern PACKAGE =
      Pattern.compile("io\\.serverlessbft(?:\\.[a-z][a-z0-9]*)+");

  @Test
  void everyPackageSaysItsJob() throws IOException {
    Set<Path> folders = sources().stream().map(Path::getParent).collect(Collectors.toSet());
    assertThat(folders)
        .allSatisfy(
            folder -> assertThat(folder.resolve("package-info.java")).content().startsWith("/**"));
  }

  @Test
  void noPackageIsInACycle() throws IOException {
    List<String> texts = new ArrayList<>();
    for (Path source : sources()) {
      texts.add(Files.readString(source));
    }
    Graph<String> uses = usesIn(texts);
    assertThat(uses.nodes())
        .contains(
            "io.serverlessbft.api",
            "io.serverlessbft.benchmarks.load",
            "io.serverlessbft.examples.quickstart");
    assertThat(inCycles(uses)).isEmpty();
  }

  @Test
  void thatCheckFindsACycleInCodeAndNoneInComments() {
    Graph<String> uses =
        usesIn(
            List.of(
                "package io.serverlessbft.a; import io.serverlessbft.b.B; /** io.serverlessbft.d.D */",
                "package io.serverlessbft.b; import static io.serverlessbft.c.C.run;",
                "package io.serverlessbft.c; class C extends io.serverlessbft.a.A {}",
                "package io.serverlessbft.d; import io.serverlessbft.a.A;"));
    assertThat(inCycles(uses))
        .containsExactlyInAnyOrder(
            "io.serverlessbft.a", "io.serverlessbft.b", "io.serverlessbft.c");
  }

  private static List<Path> sources() throws IOException {
    List<Path> sources = new ArrayList<>();
    try (Stream<Path> modules = Files.list(Path.of(".."))) {
      for (Path root :
          modules
              .map(module -> module.resolve("src/main/java/io"))
              .filter(Files::isDirectory)
              .toList()) {
        try (Stream<Path> files = Files.walk(root)) {
          files.filter(file -> file.toString().endsWith(".java")).forEach(sources::add);
        }
      }
    }
    return sources;
  }

  /** The first package that a file names is its own. */
  private static Graph<String> usesIn(List<String> sources) {
    MutableGraph<String> uses = GraphBuilder.directed().build();
    for (String source : sources) {
      List<String> named =
          PACKAGE
              .matcher(COMMENT_OR_TEXT.matcher(source).replaceAll(" "))
              .results()
              .map(found -> found.group())
              .distinct()
              .toList();
      uses.addNode(named.get(0));
      named.stream().skip(1).forEach(used -> uses.putEdge(named.get(0), used));
    }
    return uses;
  }

  private static List<String> inCycles(Graph<String> uses) {
    return uses.nodes().stream()
        .filter(
            user ->
                uses.successors(user).stream()
                    .anyMatch(used -> Graphs.reachableNodes(uses, used).contains(user)))
        .toList();
  }
}
