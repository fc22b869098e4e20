package io.serverlessbft.inmem.faults;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.crypto.Secret;
import io.serverlessbft.core.machine.Effects;
import io.serverlessbft.core.machine.RecentMap;
import io.serverlessbft.core.wire.Batch;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.SpawnPayload;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Random;
import java.util.Set;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The one mind behind a cluster's faulty parties, through which they collude. It is thread-safe:
 * its monitor guards the state of all of them, and none holds it while sending. On one thread, the
 * same seed gives the same acts.
 */
public final class Adversary {
  private static final int MAX_EPOCHS = 64;
  private static final int MAX_PLOTS = 256;
  private static final int MAX_OVERHEARD = 16;

  /** A slot in one view of one epoch. */
  record Place(long epoch, long view, long slot) {}

  /** A slot in one epoch. */
  record Target(long epoch, long slot) {}

  /** A batch that the primary's honest machine never proposed, and the nodes that are shown it. */
  record Fork(Digest original, Batch twin, Set<Address> misled) {
    Digest shownTo(Address node) {
      return misled.contains(node) ? twin.digest() : original;
    }
  }

  final Random random;
  final Map<Place, Fork> forks = new RecentMap<>(MAX_PLOTS);
  final Map<Target, SpawnPayload> uncertified = new RecentMap<>(MAX_PLOTS);
  final Memory<Request> overheard = new Memory<>(MAX_OVERHEARD);
  private final long salt;
  private final NavigableMap<Long, Epoch> epochs = new TreeMap<>();
  private final List<FaultyParty<?>> parties = new ArrayList<>();
  private final SortedMap<String, Long> acts = new TreeMap<>();
  private Consumer<String> listener = act -> {};

  public Adversary(Epoch epoch, Random random) {
    this.random = random;
    this.salt = random.nextLong();
    epochs.put(epoch.number(), epoch);
  }

  /**
   * Takes over a node. It stays honest until a fault is enabled, and serves through the node's
   * restarts.
   */
  public FaultyNode node(String name, Secret secret) {
    return enlist(new FaultyNode(this, name, secret));
  }

  public FaultyZone zone(String name, Secret secret) {
    return enlist(new FaultyZone(this, name, secret));
  }

  public HostileClient client(
      Credential credential, Secret secret, HostileClient.Script script, Effects effects) {
    return enlist(new HostileClient(this, credential, secret, script, effects));
  }

  private synchronized <P extends FaultyParty<?>> P enlist(P party) {
    parties.add(party);
    return party;
  }

  /**
   * Lets the parties act in another epoch. Frames of an epoch that it does not know pass unchanged.
   */
  public synchronized void learn(Epoch epoch) {
    epochs.putIfAbsent(epoch.number(), epoch);
    if (epochs.size() > MAX_EPOCHS) {
      epochs.pollFirstEntry();
    }
  }

  synchronized void learn(byte[] description) {
    Bytes encoded = Bytes.copyOf(description);
    if (epochs.values().stream().noneMatch(known -> known.encoded().equals(encoded))) {
      learn(latestEpoch().other(encoded));
    }
  }

  /** Switches every fault of every party off. */
  public synchronized void heal() {
    parties.forEach(FaultyParty::heal);
  }

  /**
   * Returns how often each fault really changed something, under names such as {@code
   * node.equivocate}.
   */
  public synchronized SortedMap<String, Long> acts() {
    return new TreeMap<>(acts);
  }

  /** Has each act described to a listener, which must not block. */
  public synchronized void onAct(Consumer<String> listener) {
    this.listener = listener;
  }

  void record(Address party, Enum<?> fault) {
    String name = (party.kind() + "." + fault.name()).toLowerCase(Locale.ROOT);
    acts.merge(name, 1L, Long::sum);
    listener.accept(party.name() + " acts: " + name);
  }

  @Nullable Epoch epoch(long number) {
    return epochs.get(number);
  }

  synchronized Epoch latestEpoch() {
    return epochs.lastEntry().getValue();
  }

  @Nullable Epoch epochOf(SpawnPayload payload) {
    return epochs.values().stream()
        .filter(epoch -> epoch.encoded().equals(payload.description()))
        .findFirst()
        .orElse(null);
  }

  /** Returns the nodes that are faulty now, by their number in an epoch. */
  SortedMap<Integer, FaultyNode> conspirators(Epoch epoch) {
    SortedMap<Integer, FaultyNode> nodes = new TreeMap<>();
    for (FaultyParty<?> party : parties) {
      if (party instanceof FaultyNode node
          && node.isFaulty()
          && epoch.numberOf(node.address()) >= 0) {
        nodes.put(epoch.numberOf(node.address()), node);
      }
    }
    return nodes;
  }

  /** Chooses a number below a bound, the same for every party that asks about this subject. */
  int agreeOn(long subject, int bound) {
    return new SplittableRandom(salt ^ subject).nextInt(bound);
  }

  <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }
}
