package io.serverlessbft.core.io;

import java.net.http.HttpClient;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Ends a client of the JDK's, which has a method for that only from JDK 21 on. */
final class HttpClients {
  private static final Pattern ID = Pattern.compile("\\((\\d+)\\)$");

  private HttpClients() {}

  /** Closes the client's connections, and returns its thread if that is still to end. */
  static List<Thread> shutDown(HttpClient client) {
    // The client's text and its selector thread's name share a number. An interrupt ends that
    // thread, which closes the connections. Where this finds nothing, garbage collection does it.
    Matcher id = ID.matcher(client.toString());
    String name = id.find() ? "HttpClient-" + id.group(1) + "-SelectorManager" : null;
    List<Thread> selector =
        Thread.getAllStackTraces().keySet().stream()
            .filter(thread -> thread.getName().equals(name))
            .toList();
    try {
      HttpClient.class.getMethod("shutdownNow").invoke(client);
    } catch (ReflectiveOperationException e) {
      selector.forEach(Thread::interrupt);
    }
    return selector;
  }
}
