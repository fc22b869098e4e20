package io.serverlessbft.testkit;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;

/** One HTTP answer of the loopback Lambda server. */
final class LambdaAnswer {
  static final LambdaAnswer ACCEPTED = new LambdaAnswer(202, Map.of(), new byte[0]);

  private final int status;
  private final Map<String, String> headers;
  private final byte[] body;

  LambdaAnswer(int status, Map<String, String> headers, byte[] body) {
    this.status = status;
    this.headers = headers;
    this.body = body;
  }

  static LambdaAnswer ok(byte[] body) {
    return new LambdaAnswer(200, Map.of(), body);
  }

  static LambdaAnswer refusal(int status, String type, String message) {
    return new LambdaAnswer(
        status, Map.of("X-Amzn-ErrorType", type), object("__type", type, "message", message));
  }

  static LambdaAnswer functionError(String type, String message) {
    return functionError(object("errorType", type, "errorMessage", message));
  }

  static LambdaAnswer functionError(byte[] body) {
    return new LambdaAnswer(200, Map.of("X-Amz-Function-Error", "Unhandled"), body);
  }

  LambdaAnswer withHeader(String name, String value) {
    Map<String, String> all = new HashMap<>(headers);
    all.put(name, value);
    return new LambdaAnswer(status, all, body);
  }

  /** Returns a JSON object with two members that are text. */
  static byte[] object(String name, String value, String otherName, String otherValue) {
    return ("{"
            + quote(name)
            + ":"
            + quote(value)
            + ","
            + quote(otherName)
            + ":"
            + quote(otherValue)
            + "}")
        .getBytes(UTF_8);
  }

  private static String quote(String text) {
    StringBuilder out = new StringBuilder("\"");
    text.chars()
        .forEach(
            c ->
                out.append(
                    c < ' ' || c == '"' || c == '\\'
                        ? "\\u%04x".formatted(c)
                        : String.valueOf((char) c)));
    return out.append('"').toString();
  }

  void send(HttpExchange exchange) throws IOException {
    try (exchange) {
      exchange.getResponseHeaders().set("Content-Type", "application/json");
      headers.forEach(exchange.getResponseHeaders()::set);
      exchange.sendResponseHeaders(status, body.length == 0 ? -1 : body.length);
      exchange.getResponseBody().write(body);
    }
  }
}
