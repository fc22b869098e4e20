package io.serverlessbft.benchmarks.flood;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.machine.Effects;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.machine.Machine;
import io.serverlessbft.inmem.faults.Scheduler;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The thread on which a flooder acts, and the effects of one that is a client. */
final class FlooderThread implements Effects, Scheduler, AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(FlooderThread.class);

  /** Past this it drops answers, so that the heap shows the cluster's backlog and not its own. */
  private static final int MAX_WAITING_TASKS = 1024;

  private final ScheduledThreadPoolExecutor thread =
      new ScheduledThreadPoolExecutor(1, new ThreadPoolExecutor.DiscardPolicy());
  private volatile Transport.@Nullable Endpoint endpoint;

  void drive(Machine machine, Address self, Transport transport) throws IOException {
    endpoint =
        transport.open(
            self,
            (from, frame) -> {
              if (thread.getQueue().size() < MAX_WAITING_TASKS) {
                after(0, () -> machine.receive(from, frame));
              }
            });
    after(0, machine::start);
  }

  @Override
  public long now() {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
  }

  @Override
  public long wallClock() {
    return System.currentTimeMillis();
  }

  @Override
  public long random() {
    return ThreadLocalRandom.current().nextLong();
  }

  @Override
  public void after(long delayMillis, Runnable action) {
    var unused =
        thread.schedule(
            () -> {
              try {
                action.run();
              } catch (RuntimeException e) {
                LOG.error("the flooder broke", e);
              }
            },
            delayMillis,
            TimeUnit.MILLISECONDS);
  }

  @Override
  public <T> void compute(Supplier<T> work, Consumer<T> then) {
    after(0, () -> then.accept(work.get()));
  }

  @Override
  public void send(Address to, byte[] frame) {
    requireNonNull(endpoint).send(to, frame);
  }

  @Override
  public void enterEpoch(byte[] description) {
    requireNonNull(endpoint).onEpoch(description);
  }

  @Override
  public void count(Event event) {
    LOG.trace("{}", event);
  }

  @Override
  public void log(Event event, String detail) {
    LOG.debug("{}: {}", event, detail);
  }

  @Override
  public void close() {
    thread.shutdownNow();
    Optional.ofNullable(endpoint).ifPresent(Transport.Endpoint::close);
  }
}
