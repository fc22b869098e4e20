package io.serverlessbft.net;

import static java.nio.charset.StandardCharsets.UTF_8;

/**
 * An answer to an HTTP request.
 *
 * @param afterSent run once, on the event loop, when it is written or can no longer be
 */
@SuppressWarnings("ArrayRecordComponent")
record Reply(int status, String contentType, byte[] body, Runnable afterSent) {
  /** Tells our answers from those of a cloud's front end, and carries the version of the routes. */
  static final String VERSION_HEADER = "X-ServerlessBFT";

  static final String VERSION = "1";
  static final String BINARY = "application/octet-stream";

  static Reply bytes(byte[] body) {
    return new Reply(200, BINARY, body, () -> {});
  }

  static Reply text(int status, String line) {
    return new Reply(status, "text/plain; charset=utf-8", (line + "\n").getBytes(UTF_8), () -> {});
  }

  Reply then(Runnable sequel) {
    return new Reply(status, contentType, body, sequel);
  }
}
