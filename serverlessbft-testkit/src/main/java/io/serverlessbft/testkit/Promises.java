package io.serverlessbft.testkit;

import org.junit.jupiter.api.Assertions;

/** Fails a test in the words of the promise that an adapter has broken. */
final class Promises {
  private Promises() {}

  /** Returns the message for an assertion that adds its own evidence. */
  static String broken(String promise) {
    return "Broken promise: " + promise;
  }

  static String broken(String promise, String evidence) {
    return broken(promise) + ". But " + evidence + ".";
  }

  static void check(boolean kept, String promise, String evidence) {
    if (!kept) {
      fail(promise, evidence);
    }
  }

  static void fail(String promise, String evidence) {
    Assertions.fail(broken(promise, evidence));
  }
}
