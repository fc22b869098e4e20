package io.serverlessbft.inmem.simulator;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.Verifier;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.machine.Machine;
import io.serverlessbft.core.verifier.StorageWork;
import io.serverlessbft.core.verifier.StoredState;
import io.serverlessbft.core.verifier.VerifierEffects;
import io.serverlessbft.core.verifier.VerifierMachine;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The verifier and its storage. */
public final class VerifierParty extends Party {
  /** Small, so that it fills and starts anew within a scenario. */
  private static final int CACHE_BYTES = 4 << 10;

  final Store store;
  private final Cluster cluster;
  private Epoch deployed;
  private Operator.Identity identity = Operator.identity(Address.VERIFIER.name(), 0);
  private @Nullable VerifierMachine machine;
  private long storageFreeAt;
  private int storageTasks;
  private long adoptedEpoch = 1;

  VerifierParty(Cluster cluster) {
    super(cluster.network(), cluster.world(), Address.VERIFIER.name());
    this.cluster = cluster;
    this.deployed = cluster.epoch();
    this.store = new Store(world);
    network.attach(Address.VERIFIER, this);
  }

  @Override
  public Address address() {
    return Address.VERIFIER;
  }

  /** Returns its state, which while it is down is the last that it had. */
  public Verifier.Status status() {
    return requireNonNull(machine, "the verifier never started")
        .status(counters(), Optional.empty());
  }

  Operator.Identity identity() {
    return identity;
  }

  /** Gives its next start another key, and the latest epoch. */
  void redeploy(Operator.Identity key) {
    identity = key;
    deployed = cluster.epoch();
  }

  /** Returns whether the machine knows of all that storage has done. */
  boolean isStorageIdle() {
    return storageTasks == 0;
  }

  @Override
  void boot(Life life) {
    storageTasks = 0;
    machine =
        new VerifierMachine(
            deployed, identity.secret, readState(), CACHE_BYTES, life, new Disk(life));
    machine.start();
  }

  /**
   * A verifier that cannot read its store does not start, which is the same as staying down for
   * longer.
   */
  private StoredState readState() {
    int failurePercent = store.failurePercent;
    store.failurePercent = 0;
    try {
      return StoredState.read(store);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      store.failurePercent = failurePercent;
    }
  }

  @Override
  @Nullable Machine machine() {
    return machine;
  }

  /**
   * Hands it a description, again and again until that is durable or the operator has signed a
   * later one.
   */
  void adopt(Epoch epoch) {
    if (epoch.equals(cluster.epoch()) && !hasAdoptedLatestEpoch()) {
      run(
          () ->
              requireNonNull(machine)
                  .adopt(
                      epoch.encoded().toArray(),
                      refusal ->
                          refusal.ifPresentOrElse(
                              why ->
                                  world.trace(
                                      name(), () -> "refuses epoch " + epoch.number() + ": " + why),
                              () -> adoptedEpoch = Math.max(adoptedEpoch, epoch.number()))));
      world.after(epoch.shimTimeout(), () -> adopt(epoch));
    }
  }

  boolean hasAdoptedLatestEpoch() {
    return adoptedEpoch == cluster.epoch().number();
  }

  /** Returns a zone's way to this verifier. A lost message leaves its future open. */
  VerifierLink linkFrom(ZoneParty zone, Life zoneLife) {
    return request -> {
      CompletableFuture<byte[]> future = new CompletableFuture<>();
      network.carry(
          new Packet(zone, this, request, false),
          () ->
              requireNonNull(machine)
                  .exchange(
                      request,
                      reply -> {
                        if (reply.isPresent()) {
                          network.carry(
                              new Packet(this, zone, reply.get(), false),
                              zoneLife.guard(() -> future.complete(reply.get())));
                        } else {
                          zoneLife.after(
                              network.maxLatencyMillis,
                              () ->
                                  future.completeExceptionally(
                                      new IOException("the verifier refused the message")));
                        }
                      })
                  .run());
      return future;
    };
  }

  /** A crash may come before work has run, or after it has run and before the machine has heard. */
  private final class Disk implements VerifierEffects {
    private final Life life;

    Disk(Life life) {
      this.life = life;
    }

    @Override
    public <T> void storage(StorageWork<T> work, Consumer<T> done, Consumer<IOException> failed) {
      long runsAt =
          Math.max(world.now(), storageFreeAt) + world.dice.skewed(cluster.maxDiskMillis / 2);
      long endsAt = runsAt + world.dice.skewed(cluster.maxDiskMillis);
      storageFreeAt = endsAt;
      storageTasks++;
      List<Runnable> ending = new ArrayList<>(1);
      life.after(
          runsAt - world.now(),
          () -> {
            try {
              T result = work.run(store);
              ending.add(() -> done.accept(result));
            } catch (IOException e) {
              ending.add(() -> failed.accept(e));
            }
          });
      life.after(
          endsAt - world.now(),
          () -> {
            storageTasks--;
            ending.get(0).run();
          });
    }
  }
}
