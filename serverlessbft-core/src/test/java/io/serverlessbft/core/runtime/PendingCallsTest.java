package io.serverlessbft.core.runtime;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class PendingCallsTest {
  private final PendingCalls calls = new PendingCalls();

  @Test
  void oneSenderLeavesRoomForOthersAndGetsItsOwnBack() {
    Address flooder = Address.zone("flooder");
    List<CompletableFuture<Object>> admitted =
        Stream.generate(() -> calls.admit(flooder, 0))
            .limit(100_000)
            .filter(call -> !call.isDone())
            .toList();
    assertThat(admitted).hasSize(PendingCalls.MAX_BYTES / PendingCalls.OVERHEAD_BYTES / 2);
    assertThatThrownBy(calls.admit(flooder, 0)::join)
        .cause()
        .isInstanceOf(IOException.class)
        .hasMessageContaining("overloaded");
    assertThat(calls.admit(Address.zone("honest"), Transport.MAX_MESSAGE_BYTES)).isNotDone();
    admitted.forEach(calls::release);
    assertThat(calls.admit(flooder, Transport.MAX_MESSAGE_BYTES)).isNotDone();
  }

  @Test
  void stoppingFailsPendingAndLaterCalls() {
    CompletableFuture<Object> pending = calls.admit(Address.VERIFIER, 1);
    calls.stop("it is closed");
    assertThatThrownBy(pending::join)
        .cause()
        .isInstanceOf(IOException.class)
        .hasMessage("it is closed");
    assertThat(calls.admit(Address.VERIFIER, 1)).isCompletedExceptionally();
  }
}
