package io.serverlessbft.core.io;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class SlowStartTest {
  private final SlowStart gate = new SlowStart();
  private final Semaphore entered = new Semaphore(0);
  private final List<Thread> callers = new ArrayList<>();

  @AfterEach
  void endCallers() throws InterruptedException {
    for (Thread caller : callers) {
      caller.interrupt();
      caller.join();
    }
  }

  /** Returns how many more have entered, once all others wait. */
  private int settled(int expected) throws InterruptedException {
    entered.acquire(expected);
    while (!callers.stream()
        .allMatch(caller -> caller.getState() == Thread.State.WAITING || !caller.isAlive())) {
      Thread.onSpinWait();
    }
    return expected + entered.drainPermits();
  }

  @Test
  void anAnswerMakesRoomForOneMoreAndAFailureTakesItBack() throws InterruptedException {
    for (int i = 0; i < 12; i++) {
      Thread caller =
          new Thread(
              () -> {
                try {
                  gate.enter();
                  entered.release();
                } catch (InterruptedException e) {
                  Thread.currentThread().interrupt();
                }
              });
      callers.add(caller);
      caller.start();
    }
    assertThat(settled(SlowStart.FIRST_LIMIT)).isEqualTo(SlowStart.FIRST_LIMIT);
    gate.leave(true);
    assertThat(settled(2)).isEqualTo(2);
    gate.leave(false);
    gate.leave(false);
    assertThat(settled(1)).isEqualTo(1);
  }
}
