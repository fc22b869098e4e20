package io.serverlessbft.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNullPointerException;

import io.serverlessbft.api.TransactionException.Outcome;
import io.serverlessbft.api.TransactionException.Reason;
import org.junit.jupiter.api.Test;

class TransactionExceptionTest {
  @Test
  void notAppliedHasNothingToLookUp() {
    TransactionException failure = TransactionException.notApplied(Reason.REJECTED, "sold out");
    assertThat(failure).hasMessage("sold out");
    assertThat(failure.reason()).isEqualTo(Reason.REJECTED);
    assertThat(failure.outcome()).isEqualTo(Outcome.NOT_APPLIED);
    assertThat(failure.callId()).isEmpty();
  }

  @Test
  void unknownAlwaysHasAnId() {
    TransactionException failure =
        TransactionException.unknown(Reason.CLOSED, "closed", CallId.of("7"));
    assertThat(failure.outcome()).isEqualTo(Outcome.UNKNOWN);
    assertThat(failure.callId()).contains(CallId.of("7"));
    assertThatNullPointerException()
        .isThrownBy(
            () -> {
              throw TransactionException.unknown(Reason.CLOSED, "closed", null);
            })
        .withMessage("callId");
  }
}
