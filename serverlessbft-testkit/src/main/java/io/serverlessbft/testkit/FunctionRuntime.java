package io.serverlessbft.testkit;

import java.io.IOException;

/**
 * Where a {@link LoopbackFunction}'s code runs. The defaults suit code that has no process of its
 * own.
 */
interface FunctionRuntime {
  LambdaAnswer run(byte[] event) throws InterruptedException;

  default void warmUp() throws IOException, InterruptedException {}

  default void signal(String name) throws IOException, InterruptedException {
    throw new IllegalStateException(
        "this function runs in the test's JVM; deploy it from a jar to freeze it");
  }

  default int coldStarts() {
    return 0;
  }

  default String log() {
    return "";
  }

  default void close() {}
}
