package io.serverlessbft.examples.lambda;

import io.serverlessbft.api.Application;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Map;

final class Jars {
  private Jars() {}

  /**
   * Adds a class of the tests to a jar, which is made if it is missing. An application is also
   * listed as a service.
   */
  static Path add(Path jar, Class<?> type) throws IOException {
    String name = "/" + type.getName().replace('.', '/') + ".class";
    try (FileSystem files = FileSystems.newFileSystem(jar, Map.of("create", "true"));
        InputStream code = type.getResourceAsStream(name)) {
      Files.createDirectories(files.getPath(name).getParent());
      Files.copy(code, files.getPath(name));
      if (Application.class.isAssignableFrom(type)) {
        Files.writeString(
            files.getPath("META-INF/services", Application.class.getName()),
            "\n" + type.getName(),
            StandardOpenOption.APPEND);
      }
    }
    return jar;
  }
}
