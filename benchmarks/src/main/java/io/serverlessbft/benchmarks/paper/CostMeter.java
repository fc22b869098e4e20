package io.serverlessbft.benchmarks.paper;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.benchmarks.baseline.Wires;
import io.serverlessbft.benchmarks.model.Costs;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Secret;
import java.lang.management.ManagementFactory;
import java.time.Duration;

/** Measures {@link Costs} on this machine, in the CPU time of one thread. */
final class CostMeter {
  private static final int ROUNDS = 5;
  private static final int LARGE_BYTES = 8192;

  private interface Step {
    void run() throws InterruptedException;
  }

  private CostMeter() {}

  static Costs measure() throws InterruptedException {
    Secret secret = Secret.fromBytes(PartyKey.generate().toBytes());
    byte[] statement = new byte[80];
    Bytes signature = Crypto.REAL.sign(secret, statement);
    double check =
        micros(500, () -> checkState(Crypto.REAL.verify(secret.publicKey(), statement, signature)));
    double empty = messageMicros(0);
    return new Costs(check, empty, Math.max(0, messageMicros(LARGE_BYTES) - empty) / LARGE_BYTES);
  }

  private static double messageMicros(int bytes) throws InterruptedException {
    Wires wires = new Wires(2);
    Bytes content = Bytes.wrap(new byte[bytes]);
    Duration patience = Duration.ofMinutes(1);
    Thread echo =
        new Thread(
            () -> {
              try {
                while (wires.receive(1, patience) != null) {
                  wires.send(1, 0, content);
                }
              } catch (InterruptedException done) {
                Thread.currentThread().interrupt();
              }
            });
    echo.start();
    try {
      return micros(
              2000,
              () -> {
                wires.send(0, 1, content);
                requireNonNull(wires.receive(0, patience));
              })
          / 2;
    } finally {
      echo.interrupt();
      echo.join();
    }
  }

  /** Returns the mean of the quickest round, which is one after the compiler's work. */
  private static double micros(int times, Step step) throws InterruptedException {
    long least = Long.MAX_VALUE;
    for (int round = 0; round < ROUNDS; round++) {
      long start = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
      for (int i = 0; i < times; i++) {
        step.run();
      }
      least =
          Math.min(least, ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - start);
    }
    return least / 1e3 / times;
  }
}
