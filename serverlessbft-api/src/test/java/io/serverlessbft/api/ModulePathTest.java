package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.File;
import java.lang.module.Configuration;
import java.lang.module.ModuleFinder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.spi.ToolProvider;
import org.jspecify.annotations.NullMarked;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs a record codec from a named module, as the other tests run on the class path. */
class ModulePathTest {
  private static final String OPENS = "opens shop.orders to io.serverlessbft.api;";

  @TempDir Path folder;

  @Test
  void theErrorGivesTheMissingOpens() {
    assertThatThrownBy(() -> roundTripInModule(""))
        .cause()
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll(OPENS, "module-info.java of shop");
  }

  @Test
  void thatOpensIsEnough() throws Exception {
    assertThat(roundTripInModule(OPENS)).isEqualTo("Order[size=LARGE]");
  }

  private Object roundTripInModule(String directive) throws Exception {
    Path descriptor =
        Files.writeString(
            folder.resolve("module-info.java"),
            "module shop { requires io.serverlessbft.api; exports shop.orders; "
                + directive
                + " }");
    Path main =
        Files.writeString(
            folder.resolve("Main.java"),
            """
        package shop.orders;
        public class Main {
          private enum Size { LARGE }
          private record Order(Size size) {}
          public static String run() {
            var codec = io.serverlessbft.api.Codec.ofRecord(Order.class);
            return codec.decode(codec.encode(new Order(Size.LARGE))).toString();
          }
        }
        """);
    Path api = locationOf(Codec.class);
    Path annotations = locationOf(NullMarked.class);
    Path classes = folder.resolve("classes");
    int status =
        ToolProvider.findFirst("javac")
            .orElseThrow()
            .run(
                System.out,
                System.err,
                "-p",
                api + File.pathSeparator + annotations,
                "-d",
                classes.toString(),
                descriptor.toString(),
                main.toString());
    assertThat(status).isZero();
    Configuration modules =
        ModuleLayer.boot()
            .configuration()
            .resolve(ModuleFinder.of(api, annotations, classes), ModuleFinder.of(), Set.of("shop"));
    ClassLoader loader =
        ModuleLayer.boot()
            .defineModulesWithOneLoader(modules, ClassLoader.getPlatformClassLoader())
            .findLoader("shop");
    return loader.loadClass("shop.orders.Main").getMethod("run").invoke(null);
  }

  private static Path locationOf(Class<?> type) throws Exception {
    return Path.of(type.getProtectionDomain().getCodeSource().getLocation().toURI());
  }
}
