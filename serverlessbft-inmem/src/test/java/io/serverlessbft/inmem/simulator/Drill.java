package io.serverlessbft.inmem.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.CallOptions;
import io.serverlessbft.api.TransactionException;
import io.serverlessbft.inmem.history.Operation;
import java.util.HashMap;
import java.util.Map;

/**
 * A watched cluster that runs the checked workload. Closing it checks all guarantees on what
 * happened.
 */
final class Drill extends WatchedCluster implements AutoCloseable {
  final Scenario scenario;
  private final Map<String, ClientParty> clients = new HashMap<>();

  Drill() {
    this(new Setup());
  }

  Drill(Setup setup) {
    this(new Scenario(SEED, traced(setup)));
  }

  private Drill(Scenario scenario) {
    super(scenario.cluster());
    this.scenario = scenario;
  }

  ClientParty client(String name) {
    return clients.computeIfAbsent(name, scenario::startClient);
  }

  CallRecord start(String client, Routine routine, Operation.Kind kind, long first, long second) {
    return scenario.call(client(client), routine, kind, first, second, CallOptions.DEFAULT);
  }

  CallRecord start(String client, Routine routine, long cell) {
    return start(client, routine, Operation.Kind.UPDATE, cell, cell);
  }

  CallRecord startUpdate(String client, long cell) {
    return start(client, Routine.UNDECLARED, cell);
  }

  /** Updates a cell, and returns how long that took. */
  long update(String client, long cell) {
    CallRecord call = startUpdate(client, cell);
    resultOf(call);
    // Else the next update might be ordered before the primary has heard of this one, and conflict.
    world.runFor(5);
    return call.completed - call.invoked;
  }

  /** Updates a cell so many times, each in a slot of its own. */
  void updateRepeatedly(String client, int times) {
    for (int i = 0; i < times; i++) {
      update(client, 0);
    }
  }

  String resultOf(CallRecord call) {
    await("the end of " + call, call::hasEnded);
    assertThat(call.failure()).as("the failure of " + call).isNull();
    return call.result();
  }

  TransactionException failureOf(CallRecord call) {
    await("the end of " + call, call::hasEnded);
    assertThat(call.result()).as("the result of " + call).isNull();
    return call.failure();
  }

  @Override
  public void close() {
    scenario.finish();
  }
}
