package io.serverlessbft.inmem.simulator;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Sets;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.inmem.faults.ClientFault;
import io.serverlessbft.inmem.faults.NodeFault;
import io.serverlessbft.inmem.faults.ZoneFault;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Predicate;

/**
 * Strikes with a seed's faults. Most strikes lie in wait for a sensitive moment, and hit the party
 * that it concerns.
 */
final class Nemesis {
  private static final List<Event> SENSITIVE_EVENTS =
      List.of(
          Event.BATCH_PROPOSED,
          Event.SLOT_COMMITTED,
          Event.SPAWNED,
          Event.SLOT_EXECUTED,
          Event.SLOT_APPLIED,
          Event.TRANSACTION_APPLIED,
          Event.CONFLICT,
          Event.COMPLAINED,
          Event.VIEW_LEFT,
          Event.VIEW_STARTED,
          Event.EPOCH_ADOPTED,
          Event.RERUN_FOR_MISMATCH,
          Event.RERUN_FOR_INSISTENCE,
          Event.JOURNAL_TRIMMED);
  private static final List<Message.Type> SENSITIVE_MESSAGES =
      List.of(
          Message.Type.PROPOSAL,
          Message.Type.VOTE,
          Message.Type.REPORT,
          Message.Type.RESPONSE,
          Message.Type.APPLIED);
  private static final Set<Fault> ONCE =
      Sets.immutableEnumSet(
          Fault.TWINS,
          Fault.STALLED_COMMITS,
          Fault.BAD_STREAK,
          Fault.HOSTILE_CLIENT,
          Fault.ROLLOUT,
          Fault.SLOW_COMPUTE);

  /** A strike that waits for an event or a packet. */
  private record Ambush(Predicate<Object> moment, Consumer<Party> strike) {}

  private final Scenario scenario;
  private final Plan plan;
  private final Workload workload;
  private final Cluster cluster;
  private final World world;
  private final Dice dice;
  private final NetworkFaults networkFaults;
  private final long shimTimeout;
  private final List<Ambush> ambushes = new ArrayList<>();
  private final Set<Runnable> remedies = new LinkedHashSet<>();
  private final List<String> faultyNodes = new ArrayList<>();
  private boolean over;

  Nemesis(Scenario scenario, Plan plan, Workload workload) {
    this.scenario = scenario;
    this.plan = plan;
    this.workload = workload;
    cluster = scenario.cluster();
    world = cluster.world();
    dice = world.dice;
    networkFaults = new NetworkFaults(cluster);
    shimTimeout = cluster.epoch().shimTimeout();
  }

  void start() {
    world.onEvent((party, event) -> spring(party, event));
    cluster.network().tap(packet -> spring(packet.from(), packet));
    if (!Collections.disjoint(plan.faults(), Fault.LYING_NODES)) {
      chooseFaultyNodes();
    }
    for (Fault fault : plan.faults()) {
      switch (fault) {
        case BYZANTINE_NODE -> corruptNodes();
        case BYZANTINE_ZONE -> corruptZones();
        case LATE_REPLAY -> {}
        default -> {
          for (int strikes =
                  ONCE.contains(fault) || Fault.NEW_EPOCHS.contains(fault) ? 1 : dice.between(1, 3);
              strikes > 0;
              strikes--) {
            world.after(
                dice.between(0, ONCE.contains(fault) ? plan.stormMillis() / 3 : plan.stormMillis()),
                () -> aim(fault));
          }
        }
      }
    }
  }

  /** Ends every fault but the misbehaviour of Byzantine parties. */
  void relent() {
    over = true;
    ambushes.clear();
    List.copyOf(remedies).forEach(this::remedy);
    world.trace("FAULT", () -> "the storm is over");
  }

  /** The first primaries are the likeliest choice, since a faulty backup can do less. */
  private void chooseFaultyNodes() {
    List<NodeParty> nodes = cluster.nodes();
    List<NodeParty> candidates =
        plan.calm()
            ? dice.shuffled(nodes.subList(1, nodes.size()))
            : dice.percent(70) ? nodes : dice.shuffled(nodes);
    for (NodeParty node : candidates.subList(0, dice.percent(75) ? cluster.epoch().faults() : 1)) {
      node.faulty = true;
      faultyNodes.add(node.name());
    }
  }

  private void corruptNodes() {
    // Most faults end a primary's view before the verifier can see that it does not spawn (S4).
    List<NodeFault> shared =
        dice.percent(10) ? List.of(NodeFault.SPAWN_TOO_FEW) : some(List.of(NodeFault.values()));
    for (String name : faultyNodes) {
      List<NodeFault> faults =
          new ArrayList<>(dice.percent(50) ? shared : some(List.of(NodeFault.values())));
      if (shared.contains(NodeFault.EQUIVOCATE)) {
        faults.add(NodeFault.COLLUDE);
      }
      if (plan.has(Fault.STALLED_COMMITS) && dice.percent(50)) {
        faults.add(NodeFault.LIE_IN_VIEW_CHANGE);
      }
      soon(
          () -> {
            world.fault(Fault.BYZANTINE_NODE, () -> name + " " + faults);
            faults.forEach(cluster.node(name)::misbehave);
          });
    }
  }

  private void corruptZones() {
    for (ZoneParty zone :
        dice.shuffled(cluster.zones()).subList(0, cluster.epoch().matchSize() - 1)) {
      List<ZoneFault> faults = new ArrayList<>(some(List.of(ZoneFault.values())));
      if (dice.percent(40)) {
        faults.add(ZoneFault.LIE);
      }
      soon(
          () -> {
            world.fault(Fault.BYZANTINE_ZONE, () -> zone + " " + faults);
            faults.forEach(cluster.zone(zone.name())::misbehave);
          });
    }
  }

  private <T> List<T> some(List<T> choices) {
    return dice.shuffled(choices).subList(0, dice.oneOf(1, 1, 2, 2, 3, 4));
  }

  private void soon(Runnable action) {
    world.after(dice.skewed(plan.stormMillis() / 2), action);
  }

  private void aim(Fault fault) {
    if (fault == Fault.CRASH_AFTER_VOTE) {
      boolean commit = dice.percent(50);
      ambushes.add(
          new Ambush(
              seen ->
                  seen instanceof Packet packet
                      && !packet.from().faulty
                      && Vote.in(packet) != null
                      && (requireNonNull(Vote.in(packet)).commit()
                          || !commit
                          || !packet.isOfByzantineProtocol()),
              suspect -> strike(fault, suspect)));
    } else if (ONCE.contains(fault) || dice.percent(35)) {
      strike(fault, dice.percent(50) ? cluster.primary() : dice.pick(cluster.servers()));
    } else if (dice.percent(50)) {
      ambushes.add(
          new Ambush(dice.pick(SENSITIVE_EVENTS)::equals, suspect -> strike(fault, suspect)));
    } else {
      Message.Type type = dice.pick(SENSITIVE_MESSAGES);
      ambushes.add(
          new Ambush(
              seen -> seen instanceof Packet packet && packet.is(type),
              suspect -> strike(fault, suspect)));
    }
  }

  private void spring(Party party, Object seen) {
    for (int i = ambushes.size() - 1; i >= 0; i--) {
      if (ambushes.get(i).moment.test(seen) && dice.percent(50)) {
        Ambush ambush = ambushes.remove(i);
        world.after(dice.oneOf(0, 0, 1, dice.skewed(8)), () -> ambush.strike.accept(party));
      }
    }
  }

  private void strike(Fault fault, Party suspect) {
    if (over) {
      return;
    }
    NodeParty node =
        suspect instanceof NodeParty hit && cluster.nodes().contains(hit)
            ? hit
            : dice.pick(cluster.nodes());
    Party server = cluster.servers().contains(suspect) ? suspect : node;
    switch (fault) {
      case LOSS -> awhile(networkFaults.lose());
      case DELAY -> awhile(networkFaults.delay());
      case REPEATS -> awhile(networkFaults.repeat());
      case GARBLING -> awhile(networkFaults.garble());
      case PARTITION, ONE_WAY_PARTITION ->
          awhile(networkFaults.partition(suspect, fault == Fault.ONE_WAY_PARTITION));
      case SELECTIVE_LOSS -> awhile(networkFaults.loseSelectively());
      case STALLED_COMMITS ->
          lasting(dice.between(shimTimeout, 2L * plan.stormMillis()), networkFaults.stallCommits());
      case TWINS ->
          lasting(
              dice.between(shimTimeout, plan.stormMillis()),
              networkFaults.splitBetweenTwins(
                  cluster.nodes().stream()
                      .filter(each -> faultyNodes.contains(each.name()))
                      .toList()));
      case CLOCK_SKEW -> skewClock(dice.percent(25) ? dice.pick(workload.sessions()) : server);
      case PAUSE -> {
        world.fault(fault, server::name);
        server.pause();
        awhile(server::resume);
      }
      case SLOW_COMPUTE -> {
        int usual = world.maxComputeMillis;
        world.maxComputeMillis = dice.between(usual, shimTimeout);
        world.fault(fault, () -> "up to " + world.maxComputeMillis + " ms");
        awhile(() -> world.maxComputeMillis = usual);
      }
      case NODE_CRASH -> crash(fault, List.of(node));
      case CRASH_AFTER_VOTE -> crashAfterVote(node);
      case VERIFIER_CRASH -> crash(fault, List.of(cluster.verifier()));
      case ZONE_OUTAGE ->
          crash(
              fault,
              dice.percent(50)
                  ? List.of(dice.pick(cluster.zones()))
                  : dice.subset(cluster.zones(), 75));
      case TOTAL_CRASH -> crash(fault, dice.percent(50) ? cluster.nodes() : cluster.servers());
      case CLIENT_CRASH -> {
        ClientParty session = dice.pick(workload.sessions());
        world.fault(fault, session::name);
        workload.restart(session);
      }
      case JOURNAL_FAILURE -> {
        world.fault(fault, node::name);
        node.journalFailurePercent = dice.oneOf(20, 100);
        awhile(() -> node.journalFailurePercent = 0);
      }
      case STORAGE_FAILURE -> {
        Store store = cluster.verifier().store;
        store.failurePercent = dice.oneOf(10, 40, 100);
        world.fault(fault, () -> store.failurePercent + "% of calls");
        awhile(() -> store.failurePercent = 0);
      }
      case HOSTILE_CLIENT -> startHostileClient();
      case BAD_PROCEDURE -> {
        Routine routine = dice.pick(Routine.BAD);
        world.fault(fault, routine::name);
        workload.callBad(routine);
      }
      case BAD_STREAK -> {
        world.fault(fault, () -> "begins");
        workload.callBadAgainAndAgain();
      }
      case ROLLOUT ->
          cluster
              .zones()
              .forEach(
                  zone ->
                      awhile(
                          () -> {
                            world.fault(fault, zone::name);
                            scenario.rollOut(cluster.zone(zone.name()));
                          }));
      case LOST_JOURNAL -> {
        world.fault(fault, node::name);
        node.loseJournal();
        node.start();
        awhile(() -> cluster.changeEpoch(next -> next));
      }
      default -> new EpochChanges(cluster, workload).make(fault);
    }
  }

  private void skewClock(Party party) {
    long tolerance = cluster.epoch().description().timeouts().clockTolerance().toMillis();
    party.clockSkewMillis = dice.between(-3 * tolerance, 3 * tolerance);
    world.fault(Fault.CLOCK_SKEW, () -> party + " by " + party.clockSkewMillis + " ms");
    awhile(() -> party.clockSkewMillis = 0);
  }

  private void crash(Fault fault, List<? extends Party> parties) {
    world.fault(fault, parties::toString);
    for (Party party : parties) {
      party.crash();
      awhile(() -> restart(party));
    }
  }

  /** A process whose key was rotated meanwhile has a successor, and stays down. */
  private void restart(Party party) {
    if (cluster.servers().contains(party)) {
      party.start();
    }
  }

  /**
   * What a node forgot shows only if its slot is still open when it is back, and it is then asked
   * to vote again or to change views.
   */
  private void crashAfterVote(NodeParty node) {
    world.fault(Fault.CRASH_AFTER_VOTE, node::name);
    node.crash();
    lasting(dice.skewed(shimTimeout / 4), () -> restart(node));
    if (dice.percent(75)) {
      lasting(
          dice.between(shimTimeout / 2, 3 * shimTimeout),
          cluster
              .network()
              .drop(
                  packet ->
                      packet.isSpawn()
                          || packet.is(Message.Type.HEAD)
                          || (packet.is(Message.Type.VOTE) && !packet.from().equals(node))));
    }
  }

  private void startHostileClient() {
    List<ClientFault> faults = some(List.of(ClientFault.values()));
    world.fault(Fault.HOSTILE_CLIENT, faults::toString);
    HostileParty client = scenario.startHostileClient("mallory", workload.cells);
    client.floodRate(dice.oneOf(50, 200));
    faults.forEach(client::misbehave);
    lasting(dice.between(shimTimeout / 2, 3 * shimTimeout), client::crash);
  }

  /** Ends a fault after a moment or after several timeouts, and with the storm at the latest. */
  private void awhile(Runnable remedy) {
    lasting(
        dice.percent(35)
            ? dice.skewed(shimTimeout)
            : dice.between(shimTimeout / 2, 4 * shimTimeout),
        remedy);
  }

  private void lasting(long millis, Runnable remedy) {
    remedies.add(remedy);
    world.after(millis, () -> remedy(remedy));
  }

  private void remedy(Runnable remedy) {
    if (remedies.remove(remedy)) {
      remedy.run();
    }
  }
}
