package io.serverlessbft.aws;

import org.jspecify.annotations.Nullable;

/** Keeps text from others on one line of a log or an error. */
final class Text {
  private static final int MAX_SHOWN = 1000;

  private Text() {}

  static String plain(@Nullable String text) {
    if (text == null) {
      return "no reason given";
    }
    String shown = text.length() > MAX_SHOWN ? text.substring(0, MAX_SHOWN) + "..." : text;
    return shown.replaceAll("[\\p{Cc}\\p{Cs}\\p{Zl}\\p{Zp}]+", " ").strip();
  }
}
