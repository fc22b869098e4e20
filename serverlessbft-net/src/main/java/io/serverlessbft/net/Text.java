package io.serverlessbft.net;

/** Keeps what others wrote on one line of a log or an error. */
final class Text {
  private static final int MAX_SHOWN = 500;

  private Text() {}

  static String plain(String text) {
    String cut = text.length() > MAX_SHOWN ? text.substring(0, MAX_SHOWN) + "..." : text;
    return cut.strip().replaceAll("[\\p{Cc}\\p{Cf}\\p{Zl}\\p{Zp}]", "?");
  }

  /** Returns a failure's own words, without the wrappers of futures and pipelines. */
  static String of(Throwable failure) {
    Throwable inner = failure;
    while (inner.getCause() != null && inner.getCause().toString().equals(inner.getMessage())) {
      inner = inner.getCause();
    }
    String message = inner.getMessage();
    return plain(message == null ? inner.getClass().getSimpleName() : message);
  }
}
