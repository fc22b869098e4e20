package io.serverlessbft.apichecks;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.source.util.JavacTask;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * The Javadoc plugin runs doclint without its group {@code missing}, which also wants a tag for
 * each parameter and result. This test keeps the other half of that group: everything has a
 * comment.
 */
class JavadocTest {
  @Test
  void everyExportedTypeAndMemberHasAComment() throws IOException {
    List<Path> sources = new ArrayList<>();
    for (Exports module : Exports.ofLibrary()) {
      for (String name : module.packages()) {
        try (Stream<Path> files =
            Files.list(Path.of("..", module.artifact(), "src/main/java", name.replace('.', '/')))) {
          files.filter(file -> file.toString().endsWith(".java")).forEach(sources::add);
        }
      }
    }
    assertThat(uncommented(sources)).isEmpty();
  }

  @Test
  void aMissingCommentIsFound(@TempDir Path folder) throws IOException {
    Path source =
        Files.writeString(
            folder.resolve("A.java"),
            "/** A. */ public interface A {\n/** F. */ int f(int x);\nvoid g(); }");
    assertThat(uncommented(List.of(source))).containsExactly(source + ":3");
  }

  private static List<String> uncommented(List<Path> sources) throws IOException {
    JavaCompiler compiler = ToolProvider.getSystemJavaCompiler();
    DiagnosticCollector<JavaFileObject> diagnostics = new DiagnosticCollector<>();
    List<String> options =
        List.of("-proc:none", "-Xdoclint:missing/protected", "-Xmaxwarns", "100000");
    try (StandardJavaFileManager files =
        compiler.getStandardFileManager(null, Locale.ROOT, UTF_8)) {
      ((JavacTask)
              compiler.getTask(
                  null,
                  files,
                  diagnostics,
                  options,
                  null,
                  files.getJavaFileObjectsFromPaths(sources)))
          .analyze();
    }
    assertThat(diagnostics.getDiagnostics())
        .noneMatch(found -> found.getKind() == Diagnostic.Kind.ERROR);
    return diagnostics.getDiagnostics().stream()
        .filter(found -> found.getMessage(Locale.ROOT).equals("no comment"))
        .map(found -> found.getSource().getName() + ":" + found.getLineNumber())
        .toList();
  }
}
