package io.serverlessbft.core.binary;

import java.util.HexFormat;

/** Keeps text from others on one line of a log or an error. */
public final class PlainText {
  private static final int MAX_SHOWN = 1000;

  private PlainText() {}

  public static boolean isPlain(String text) {
    return text.codePoints().allMatch(PlainText::isPlain);
  }

  private static boolean isPlain(int codePoint) {
    int type = Character.getType(codePoint);
    return type != Character.CONTROL
        && type != Character.SURROGATE
        && type != Character.LINE_SEPARATOR
        && type != Character.PARAGRAPH_SEPARATOR;
  }

  /** Returns the text with control characters spelled out, cut to a readable length. */
  public static String escape(String text) {
    StringBuilder out = new StringBuilder();
    text.codePoints()
        .limit(MAX_SHOWN)
        .forEach(
            codePoint -> {
              if (isPlain(codePoint)) {
                out.appendCodePoint(codePoint);
              } else {
                out.append("\\u").append(HexFormat.of().toHexDigits(codePoint, 4));
              }
            });
    return text.codePointCount(0, text.length()) > MAX_SHOWN ? out + "..." : out.toString();
  }
}
