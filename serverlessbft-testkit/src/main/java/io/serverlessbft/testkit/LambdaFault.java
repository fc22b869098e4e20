package io.serverlessbft.testkit;

/**
 * What a {@link LoopbackFunction} can be made to do in place of serving an invocation well. Later
 * releases may add constants.
 */
public enum LambdaFault {
  /** Answers 429, as when the account's concurrency is used up. */
  THROTTLE,
  /** Answers 429, and asks the caller to stay away for 5 seconds. */
  THROTTLE_WITH_RETRY_AFTER,
  /** Answers 403, as when the caller may not invoke it. */
  DENY_ACCESS,
  /** Answers 500, as in an outage. */
  SERVICE_ERROR,
  /** Answers 502, as when the KMS key of its environment is disabled. */
  DISABLED_KMS_KEY,
  /** Does not run, and reports an error of the function. An event is just lost. */
  FUNCTION_ERROR,
  /** Neither runs nor answers until {@link LoopbackFunction#heal}, and then answers 500. */
  BLACK_HOLE,
  /** Answers as if all were well, and does not run. */
  DROP,
  /** Runs twice. */
  DUPLICATE,
  /** Runs only at {@link LoopbackFunction#heal}. An event is accepted at once. */
  DELAY
}
