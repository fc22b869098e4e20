package io.serverlessbft.core.runtime;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.Shim;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.shim.NodeMachine;
import io.serverlessbft.core.shim.ShimEffects;
import io.serverlessbft.core.shim.ZonePreference;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An edge node on real threads. */
public final class RunningShim implements Shim {
  private static final Logger LOG = LoggerFactory.getLogger(Shim.class);

  private final String name;
  private final Loop loop;
  private final Supplier<Status> status;

  private RunningShim(String name, Loop loop, Supplier<Status> status) {
    this.name = name;
    this.loop = loop;
    this.status = status;
  }

  /** Starts a node from its journal. If it throws, nothing is left open. */
  public static Shim start(
      Epoch epoch,
      String name,
      Secret secret,
      Transport transport,
      Journal journal,
      ExecutorSpawner spawner,
      ZonePreference zones)
      throws IOException {
    Journal.Session session = requireNonNull(journal.open(), "the journal opened no session");
    try {
      Loop loop = new Loop(Address.node(name), LOG);
      Adapters adapters =
          new Adapters(loop, new Worker(loop, "journal", session, LOG), session, spawner);
      NodeMachine machine =
          new NodeMachine(epoch, name, secret, session.read(), zones, loop, adapters);
      Supplier<Status> status =
          loop.watch(() -> machine.status(loop.counters().snapshot(), loop.stopped()));
      loop.start(machine, transport);
      return new RunningShim(name, loop, status);
    } catch (Throwable failure) {
      Worker.abandon(session, failure);
      throw failure;
    }
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public Status status() {
    return status.get();
  }

  @Override
  public void close() {
    loop.close();
  }

  @Override
  public String toString() {
    return "node " + name;
  }

  private record Adapters(
      Loop loop, Worker worker, Journal.Session session, ExecutorSpawner spawner)
      implements ShimEffects {
    @Override
    public void journal(List<byte[]> records, boolean replace, Consumer<Optional<String>> done) {
      worker.run(
          () -> {
            if (replace) {
              session.replace(records);
            } else {
              session.append(records);
            }
            return Optional.<String>empty();
          },
          done,
          failure -> done.accept(Optional.of(Worker.describe(failure))));
    }

    @Override
    public void spawn(Spawn spawn, Consumer<Optional<String>> done) {
      try {
        var unused =
            requireNonNull(spawner.spawn(spawn), "the spawner returned null in place of a stage")
                .whenComplete((result, failure) -> finish(done, failure));
      } catch (Exception | LinkageError | AssertionError failure) {
        // The spawner needs no trust, so whatever it does costs one spawn and no more.
        finish(done, failure);
      }
    }

    private void finish(Consumer<Optional<String>> done, @Nullable Throwable failure) {
      loop.post(() -> done.accept(Optional.ofNullable(failure).map(Worker::describe)));
    }

    @Override
    public int maxPayloadBytes() {
      return spawner.maxPayloadBytes();
    }
  }
}
