package io.serverlessbft.testkit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.platform.engine.discovery.DiscoverySelectors.selectMethod;

import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.testkit.engine.EngineTestKit;

/** Runs one test of a suite against a broken adapter. */
final class SuiteRun {
  private SuiteRun() {}

  static String failureOf(Class<?> suite, String test) {
    var failed =
        EngineTestKit.engine("junit-jupiter")
            .selectors(selectMethod(suite, test))
            .execute()
            .testEvents()
            .failed()
            .list();
    assertThat(failed).as("failures of %s", test).hasSize(1);
    return failed
        .get(0)
        .getRequiredPayload(TestExecutionResult.class)
        .getThrowable()
        .orElseThrow()
        .getMessage();
  }
}
