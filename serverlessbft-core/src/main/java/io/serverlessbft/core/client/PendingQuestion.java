package io.serverlessbft.core.client;

import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.Outcome;
import java.util.function.LongFunction;

/** A question for the verifier, which is asked again until it has a final answer. */
public final class PendingQuestion extends Operation {
  private final LongFunction<ClientMessage.Question> withNumber;
  private final int bytes;

  long askAt;
  long waitMillis;

  public PendingQuestion(
      LongFunction<ClientMessage.Question> withNumber, int bytes, long timeoutMillis) {
    super(timeoutMillis);
    this.withNumber = withNumber;
    this.bytes = bytes;
  }

  /** Returns the question under a number. */
  public ClientMessage.Question question(long number) {
    return withNumber.apply(number);
  }

  @Override
  public int bytes() {
    return bytes;
  }

  /** Returns whether an answer only says that the transaction has no final outcome yet. */
  boolean isLeftOpenBy(Outcome answer) {
    if (answer.kind() != Outcome.Kind.ABSENT) {
      return false;
    }
    ClientMessage.Question question = question(0);
    return question instanceof ClientMessage.LookUp || question instanceof ClientMessage.AskReceipt;
  }
}
