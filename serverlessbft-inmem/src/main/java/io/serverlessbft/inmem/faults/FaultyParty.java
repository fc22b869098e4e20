package io.serverlessbft.inmem.faults;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.auth.Keyring;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.machine.RecentMap;
import io.serverlessbft.core.wire.Frame;
import io.serverlessbft.core.wire.Message;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * A party whose key the {@link Adversary} holds, with a switch and a count for each fault. It is
 * thread-safe.
 *
 * @param <F> the faults of this kind of party
 */
public abstract class FaultyParty<F extends Enum<F>> {
  private static final int DEFAULT_FLOOD_PER_SECOND = 200;
  private static final int MAX_KEYRINGS = 4;

  final Adversary adversary;
  private final Address address;
  private final Secret secret;
  private final @Nullable Credential credential;
  private final Map<Long, Keyring> keyrings = new RecentMap<>(MAX_KEYRINGS);
  private final Set<F> enabled = ConcurrentHashMap.newKeySet();
  private final Set<F> yetToAct = new HashSet<>();
  private final Map<F, Long> acts = new HashMap<>();
  private volatile int floodPerSecond = DEFAULT_FLOOD_PER_SECOND;

  FaultyParty(
      Adversary adversary, Address address, Secret secret, @Nullable Credential credential) {
    this.adversary = adversary;
    this.address = address;
    this.secret = secret;
    this.credential = credential;
  }

  public final Address address() {
    return address;
  }

  public final void enable(F fault) {
    synchronized (adversary) {
      if (enabled.add(fault)) {
        yetToAct.add(fault);
      }
    }
  }

  public final void disable(F fault) {
    enabled.remove(fault);
  }

  /** Switches every fault off. What is already delayed still arrives. */
  public final void heal() {
    enabled.clear();
  }

  public final boolean isFaulty() {
    return !enabled.isEmpty();
  }

  /** Returns how often a fault really changed something. */
  public final long acts(F fault) {
    synchronized (adversary) {
      return acts.getOrDefault(fault, 0L);
    }
  }

  /** Sets how many messages a flood sends each second; 200 unless set. */
  public final void floodRate(int perSecond) {
    if (perSecond < 1) {
      throw new IllegalArgumentException(
          "a flood needs at least 1 message a second, not " + perSecond);
    }
    floodPerSecond = perSecond;
  }

  final int floodSize(long millis) {
    return (int) Math.max(1, floodPerSecond * millis / 1000);
  }

  final boolean does(F fault) {
    return enabled.contains(fault);
  }

  /**
   * Decides on a fault that acts only now and then. It takes its first chance, so that a short test
   * sees it.
   */
  final boolean doesOnceIn(int chances, F fault) {
    return does(fault) && (yetToAct.contains(fault) || adversary.random.nextInt(chances) == 0);
  }

  final void acted(F fault) {
    synchronized (adversary) {
      yetToAct.remove(fault);
      acts.merge(fault, 1L, Long::sum);
      adversary.record(address, fault);
    }
  }

  final Keyring keyring(Epoch epoch) {
    synchronized (adversary) {
      return keyrings.computeIfAbsent(
          epoch.number(), unused -> new Keyring(epoch, address, secret, credential));
    }
  }

  /** A frame's message, with this party's keys for the frame's epoch. */
  record Opened(Keyring keyring, Message message) {}

  /**
   * Looks inside a frame without checking its MAC. Returns null if it holds no message of a known
   * epoch.
   */
  final @Nullable Opened open(byte[] frame) {
    try {
      if (Frame.decode(frame) instanceof Frame.Sealed sealed) {
        Epoch epoch = adversary.epoch(sealed.epoch());
        return epoch == null
            ? null
            : new Opened(keyring(epoch), Message.decode(sealed.from().kind(), sealed.message()));
      }
      return null;
    } catch (MalformedException anothersNonsense) {
      return null;
    }
  }
}
