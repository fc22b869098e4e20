package io.serverlessbft.api;

import static java.util.Objects.requireNonNull;

import java.util.regex.Pattern;

/** The rule for the names of tables and procedures. */
final class Names {
  private static final Pattern VALID = Pattern.compile("[A-Za-z0-9_][A-Za-z0-9_.:/-]{0,127}");

  private Names() {}

  static String check(String kind, String name) {
    if (!VALID.matcher(requireNonNull(name, kind + " name")).matches()) {
      throw new IllegalArgumentException(
          kind
              + " name \""
              + name
              + "\" is not valid; use 1 to 128 ASCII letters, digits and _ . : / -, and start with a letter, a digit or _");
    }
    return name;
  }
}
