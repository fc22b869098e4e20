package io.serverlessbft.benchmarks.deploy;

import java.io.IOException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Measures the bytes that survive a full collection, which stops a JVM for a moment. */
public final class LiveHeap {
  private static final int MAX_TRIES = 30;
  private static final Pattern TOTAL = Pattern.compile("(?m)^Total\\s+\\d+\\s+(\\d+)");
  private static final Pattern FULL_COLLECTIONS =
      Pattern.compile("(?m)^sun\\.gc\\.collector\\.1\\.invocations=(\\d+)");

  /** One JVM's answers to {@code jcmd}. */
  interface Jvm {
    String ask(String command) throws IOException, InterruptedException;
  }

  private LiveHeap() {}

  public static long bytesOf(long pid) throws IOException, InterruptedException {
    return bytesOf(command -> Jvms.jcmd(pid, command));
  }

  /** While native code holds an array, a histogram skips its collection and counts garbage too. */
  static long bytesOf(Jvm jvm) throws IOException, InterruptedException {
    long collections = fullCollections(jvm);
    for (int tries = 0; tries < MAX_TRIES; tries++) {
      long bytes = find(TOTAL, jvm.ask("GC.class_histogram"), "a histogram of its heap");
      if (fullCollections(jvm) > collections) {
        return bytes;
      }
    }
    throw new IOException("a JVM skipped " + MAX_TRIES + " full collections in a row");
  }

  private static long fullCollections(Jvm jvm) throws IOException, InterruptedException {
    return find(
        FULL_COLLECTIONS,
        jvm.ask("PerfCounter.print"),
        "a count of full collections, which needs the serial, parallel or G1 collector");
  }

  private static long find(Pattern number, String answer, String what) throws IOException {
    Matcher found = number.matcher(answer);
    if (!found.find()) {
      throw new IOException("a JVM did not give " + what);
    }
    return Long.parseLong(found.group(1));
  }
}
