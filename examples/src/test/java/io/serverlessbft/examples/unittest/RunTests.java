package io.serverlessbft.examples.unittest;

import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.launcher.*;
import org.junit.platform.launcher.core.*;

/** Runs {@link ParcelRulesTest} for {@code examples/run}. Your own build needs no such class. */
public final class RunTests implements TestExecutionListener {
  private boolean failed;

  private RunTests() {}

  public static void main(String[] args) {
    RunTests listener = new RunTests();
    LauncherFactory.create()
        .execute(
            LauncherDiscoveryRequestBuilder.request()
                .selectors(DiscoverySelectors.selectClass(ParcelRulesTest.class))
                .build(),
            listener);
    if (listener.failed) {
      throw new IllegalStateException("a test failed");
    }
  }

  @Override
  public void executionFinished(TestIdentifier test, TestExecutionResult result) {
    result
        .getThrowable()
        .ifPresentOrElse(
            failure -> {
              failed = true;
              System.out.println("FAILED  " + test.getDisplayName() + ": " + failure);
            },
            () -> {
              if (test.isTest()) {
                System.out.println("passed  " + test.getDisplayName());
              }
            });
  }
}
