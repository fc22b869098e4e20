package io.serverlessbft.apichecks;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The check tells a break from an addition, by way of a written baseline. */
class CompatibilityTest {
  @TempDir Path scratch;

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      class A { public void f() {} }        | class A {}                                     | p.A.f: METHOD_REMOVED
      class A { protected void f() {} }     | class A { void f() {} }                        | p.A.f: METHOD_LESS_ACCESSIBLE
      class A { public int n; }             | class A { public long n; }                     | p.A.n: FIELD_TYPE_CHANGED
      class A {}                            | final class A {}                               | p.A: CLASS_NOW_NOT_EXTENDABLE
      record A(int x) {}                    | record A(int x, int y) {}                      | p.A.new: CONSTRUCTOR_REMOVED
      enum A { X, Y }                       | enum A { X }                                   | p.A.Y: FIELD_REMOVED
      interface A {}                        | interface A { void f(); }                      | p.A.f: METHOD_ADDED_TO_INTERFACE
      interface A { void f(); }             | interface A { void f() throws Exception; }     | p.A.f: METHOD_NOW_THROWS_CHECKED_EXCEPTION
      interface A { Iterable<Long> f(); }   | interface A { Iterable<Byte> f(); }            | p.A.f: METHOD_RETURN_TYPE_GENERICS_CHANGED
      interface A { void f(Class<Long> c); } | interface A { void f(Class<Byte> c); }        | p.A.f: METHOD_PARAMETER_GENERICS_CHANGED
      """)
  void aBreakIsNamed(String before, String after, String expected) throws Exception {
    assertThat(breaks(before, after)).contains(expected);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      class A {}                | class A { public void f() {} }
      class A { void f() {} }   | class A {}
      interface A { void f(); } | interface A { void f(); default void g() {} }
      enum A { X }              | enum A { X, Y }
      """)
  void aCompatibleChangePasses(String before, String after) throws Exception {
    assertThat(breaks(before, after)).isEmpty();
  }

  @Test
  void anIntricateSignatureSurvivesTheBaseline() throws Exception {
    String source =
        """
        abstract class A<K extends Comparable<K>> implements Iterable<K[]> {
          protected <E extends Exception & Runnable> A(Class<? super E> type, long... keys) throws E {}
          public abstract <V extends K> java.util.Map.Entry<V, ? extends A<?>> f(int[][] grid, V value);
        }
        """;
    assertThat(breaks(source, source)).isEmpty();
  }

  @Test
  void aMalformedBaselineIsRefused() {
    assertThatThrownBy(() -> BaselineReader.read("public class p.A\n  public void f(int"))
        .hasMessageContaining("public void f(int");
  }

  private List<String> breaks(String before, String after) throws Exception {
    try (URLClassLoader old = compile("before", before);
        URLClassLoader now = compile("after", after)) {
      return Compatibility.breaks(
          BaselineWriter.write(List.of(old.loadClass("p.A"))),
          Compatibility.classFiles(List.of(now.loadClass("p.A"))),
          scratch);
    }
  }

  private URLClassLoader compile(String version, String source) throws Exception {
    Path folder = Files.createDirectory(scratch.resolve(version));
    String file =
        Files.writeString(folder.resolve("A.java"), "package p; public " + source).toString();
    String path = folder.toString();
    assertThat(
            ToolProvider.getSystemJavaCompiler()
                .run(null, null, null, "-Xlint:none", "-cp", path, "-d", path, file))
        .isZero();
    return new URLClassLoader(new URL[] {folder.toUri().toURL()});
  }
}
