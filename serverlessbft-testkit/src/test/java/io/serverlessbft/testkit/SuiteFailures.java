package io.serverlessbft.testkit;

import static org.assertj.core.api.Assertions.assertThat;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Runs a suite's tests on one instance, and collects what they complain of. */
final class SuiteFailures {
  private SuiteFailures() {}

  static List<String> of(Object suite) throws IllegalAccessException {
    List<String> failures = new ArrayList<>();
    int tests = 0;
    for (Method method : suite.getClass().getSuperclass().getDeclaredMethods()) {
      if (method.isAnnotationPresent(Test.class)) {
        tests++;
        try {
          method.invoke(suite);
        } catch (InvocationTargetException e) {
          failures.add(method.getName() + ": " + e.getCause());
        }
      }
    }
    assertThat(tests).isPositive();
    return failures;
  }
}
