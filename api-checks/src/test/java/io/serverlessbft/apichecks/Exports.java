package io.serverlessbft.apichecks;

import java.io.File;
import java.io.IOException;
import java.lang.module.ModuleDescriptor;
import java.lang.module.ModuleFinder;
import java.lang.module.ModuleReader;
import java.lang.module.ModuleReference;
import java.lang.reflect.Modifier;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** What one of the library's modules exports to everyone. */
record Exports(ModuleReference module) {
  /** Returns the library's modules, whether the class path holds their jars or their folders. */
  static List<Exports> ofLibrary() {
    return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
        .map(Path::of)
        .filter(
            entry ->
                entry.getNameCount() > 2
                    && entry
                        .getParent()
                        .getParent()
                        .getFileName()
                        .toString()
                        .startsWith("serverlessbft-"))
        .flatMap(entry -> ModuleFinder.of(entry).findAll().stream())
        .map(Exports::new)
        .toList();
  }

  String artifact() {
    return module.descriptor().name().replace("io.serverlessbft.", "serverlessbft-");
  }

  List<String> packages() {
    return module.descriptor().exports().stream()
        .filter(exports -> !exports.isQualified())
        .map(ModuleDescriptor.Exports::source)
        .sorted()
        .toList();
  }

  /** Returns the types that users can name, and the hidden ones from which those inherit. */
  List<Class<?>> types() throws IOException, ClassNotFoundException {
    List<Class<?>> all = new ArrayList<>();
    try (ModuleReader reader = module.open()) {
      for (String file : reader.list().filter(name -> name.matches("[^-]+\\.class")).toList()) {
        String name = file.replaceFirst("\\.class$", "").replace('/', '.');
        if (packages().contains(name.substring(0, name.lastIndexOf('.')))) {
          all.add(Class.forName(name, false, getClass().getClassLoader()));
        }
      }
    }
    Set<Class<?>> types = new TreeSet<>(Comparator.comparing(Class::getName));
    for (Class<?> type : all) {
      if (canBeNamed(type)) {
        all.stream().filter(other -> other.isAssignableFrom(type)).forEach(types::add);
      }
    }
    return List.copyOf(types);
  }

  private static boolean canBeNamed(Class<?> type) {
    return isVisible(type.getModifiers())
        && (type.getEnclosingClass() == null || canBeNamed(type.getEnclosingClass()));
  }

  static boolean isVisible(int modifiers) {
    return Modifier.isPublic(modifiers) || Modifier.isProtected(modifiers);
  }

  @Override
  public String toString() {
    return artifact();
  }
}
