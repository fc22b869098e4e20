package io.serverlessbft.apichecks;

import japicmp.cmp.JApiCmpArchive;
import japicmp.cmp.JarArchiveComparator;
import japicmp.cmp.JarArchiveComparatorOptions;
import japicmp.model.AccessModifier;
import japicmp.model.JApiBehavior;
import japicmp.model.JApiClass;
import japicmp.model.JApiCompatibility;
import japicmp.model.JApiMethod;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.jar.JarEntry;
import java.util.jar.JarOutputStream;
import java.util.stream.Stream;
import javassist.bytecode.ClassFile;

/** Asks japicmp whether classes still serve the programs written or compiled against a baseline. */
final class Compatibility {
  private Compatibility() {}

  static List<ClassFile> classFiles(List<Class<?>> types) throws IOException {
    List<ClassFile> files = new ArrayList<>();
    for (Class<?> type : types) {
      try (DataInputStream in =
          new DataInputStream(type.getClassLoader().getResourceAsStream(fileOf(type.getName())))) {
        files.add(new ClassFile(in));
      }
    }
    return files;
  }

  /** Returns a line for each break, such as {@code a.b.Type.method: METHOD_REMOVED}. */
  static List<String> breaks(String baseline, List<ClassFile> now, Path scratch)
      throws IOException {
    Path oldJar = jar(BaselineReader.read(baseline), scratch.resolve("baseline.jar"));
    Path newJar = jar(now, scratch.resolve("now.jar"));
    JarArchiveComparatorOptions options = new JarArchiveComparatorOptions();
    options.setAccessModifier(AccessModifier.PROTECTED);
    options.setNoAnnotations(true);
    options.setClassPathMode(JarArchiveComparatorOptions.ClassPathMode.TWO_SEPARATE_CLASSPATHS);
    options.setOldClassPath(List.of(oldJar.toString()));
    options.setNewClassPath(List.of(newJar.toString()));

    List<String> breaks = new ArrayList<>();
    for (JApiClass type :
        new JarArchiveComparator(options)
            .compare(
                new JApiCmpArchive(oldJar.toFile(), "baseline"),
                new JApiCmpArchive(newJar.toFile(), "now"))) {
      String name = type.getFullyQualifiedName();
      List<String> found = new ArrayList<>();
      Stream.concat(
              Stream.<JApiCompatibility>of(type, type.getSuperclass()),
              type.getInterfaces().stream())
          .forEach(part -> collect(name, part, found));
      type.getFields().forEach(field -> collect(name + "." + field.getName(), field, found));
      type.getConstructors()
          .forEach(constructor -> collectBehavior(name + ".new", constructor, found));
      for (JApiMethod method : type.getMethods()) {
        collectBehavior(name + "." + method.getName(), method, found);
        collect(name + "." + method.getName(), method.getReturnType(), found);
      }
      // In case japicmp keeps the reason on a part that is not visited above.
      if (found.isEmpty() && !(type.isBinaryCompatible() && type.isSourceCompatible())) {
        found.add(name + ": INCOMPATIBLE");
      }
      breaks.addAll(found);
    }
    return breaks;
  }

  private static void collectBehavior(String name, JApiBehavior behavior, List<String> breaks) {
    collect(name, behavior, breaks);
    behavior.getParameters().forEach(parameter -> collect(name, parameter, breaks));
  }

  private static void collect(String name, JApiCompatibility part, List<String> breaks) {
    part.getCompatibilityChanges().stream()
        .filter(change -> !change.isBinaryCompatible() || !change.isSourceCompatible())
        .forEach(change -> breaks.add(name + ": " + change.getType()));
  }

  private static Path jar(List<ClassFile> classes, Path path) throws IOException {
    try (JarOutputStream jar = new JarOutputStream(Files.newOutputStream(path))) {
      for (ClassFile file : classes) {
        jar.putNextEntry(new JarEntry(fileOf(file.getName())));
        file.write(new DataOutputStream(jar));
      }
    }
    return path;
  }

  private static String fileOf(String className) {
    return className.replace('.', '/') + ".class";
  }
}
