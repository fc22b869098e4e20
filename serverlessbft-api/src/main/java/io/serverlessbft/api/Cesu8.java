package io.serverlessbft.api;

import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/**
 * Encodes each UTF-16 unit on its own, in UTF-8's one to three bytes. Unlike UTF-8, that keeps
 * unpaired surrogates, and sorts as {@link String#compareTo} does.
 */
final class Cesu8 {
  private Cesu8() {}

  static byte[] encode(String text) {
    for (int i = 0; i < text.length(); i++) {
      if (Character.isSurrogate(text.charAt(i))) {
        return encodeUnits(text);
      }
    }
    // Without surrogates the two encodings agree, and the JDK's copies ASCII in bulk.
    return text.getBytes(StandardCharsets.UTF_8);
  }

  private static byte[] encodeUnits(String text) {
    byte[] bytes = new byte[Math.multiplyExact(text.length(), 3)];
    int at = 0;
    for (int i = 0; i < text.length(); i++) {
      char unit = text.charAt(i);
      if (unit < 0x80) {
        bytes[at++] = (byte) unit;
      } else if (unit < 0x800) {
        bytes[at++] = (byte) (0xC0 | (unit >> 6));
        bytes[at++] = (byte) (0x80 | (unit & 0x3F));
      } else {
        bytes[at++] = (byte) (0xE0 | (unit >> 12));
        bytes[at++] = (byte) (0x80 | ((unit >> 6) & 0x3F));
        bytes[at++] = (byte) (0x80 | (unit & 0x3F));
      }
    }
    return Arrays.copyOf(bytes, at);
  }

  static String decode(byte[] bytes, int from, int to) {
    for (int i = from; i < to; i++) {
      if (bytes[i] < 0) {
        return decodeUnits(bytes, from, to);
      }
    }
    return new String(bytes, from, to - from, StandardCharsets.ISO_8859_1);
  }

  private static String decodeUnits(byte[] bytes, int from, int to) {
    char[] units = new char[to - from];
    int count = 0;
    for (int at = from; at < to; ) {
      int lead = bytes[at++] & 0xFF;
      int unit = lead;
      if (lead >= 0xE0) {
        unit = ((lead & 0x0F) << 12) | (trail(bytes, at, to) << 6) | trail(bytes, at + 1, to);
        at += 2;
        if (lead > 0xEF || unit < 0x800) {
          throw malformed();
        }
      } else if (lead >= 0xC2) {
        unit = ((lead & 0x1F) << 6) | trail(bytes, at++, to);
      } else if (lead >= 0x80) {
        throw malformed();
      }
      units[count++] = (char) unit;
    }
    return new String(units, 0, count);
  }

  private static int trail(byte[] bytes, int at, int to) {
    if (at >= to || (bytes[at] & 0xC0) != 0x80) {
      throw malformed();
    }
    return bytes[at] & 0x3F;
  }

  private static IllegalArgumentException malformed() {
    return new IllegalArgumentException("the text is not in shortest-form CESU-8");
  }
}
