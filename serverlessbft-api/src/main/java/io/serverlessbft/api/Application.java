package io.serverlessbft.api;

import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * The procedures that executors can run. Make one with {@link #of}, or implement it in a public
 * class to have it found by {@link java.util.ServiceLoader}.
 */
@FunctionalInterface
public interface Application {
  /** Returns the procedures, no two with the same name and version. */
  List<Procedure<?, ?>> procedures();

  /**
   * Makes an application.
   *
   * @throws IllegalArgumentException if two procedures share a name and version
   */
  static Application of(Procedure<?, ?>... procedures) {
    return of(List.of(procedures));
  }

  /**
   * Makes an application.
   *
   * @throws IllegalArgumentException if two procedures share a name and version
   */
  static Application of(Collection<? extends Procedure<?, ?>> procedures) {
    List<Procedure<?, ?>> all = List.copyOf(procedures);
    Set<String> seen = new HashSet<>();
    for (Procedure<?, ?> procedure : all) {
      if (!seen.add(procedure.toString())) {
        throw new IllegalArgumentException(
            "two procedures are named "
                + procedure.name()
                + " with version "
                + procedure.version()
                + "; rename one, or give it another version");
      }
    }
    return () -> all;
  }
}
