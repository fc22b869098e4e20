package io.serverlessbft.core.client;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Client;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.machine.Effects;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ClientMessage;
import io.serverlessbft.core.wire.Message;
import io.serverlessbft.core.wire.Outcome;
import io.serverlessbft.core.wire.Request;
import io.serverlessbft.core.wire.VerifierMessage;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;

/** Drives one client in virtual time, and records what it sends. */
final class VirtualClient implements Effects, ClientDriver {
  static final long VERIFIER_TIME = 1_800_000_000_000L;

  record Sent(long at, Address to, Message message) {
    Request request() {
      return ((ClientMessage.Submit) message).request();
    }
  }

  private record Timer(long at, int number, Runnable action) {}

  final Peers peers;
  final ClientMachine machine;
  final Client client;
  final List<Sent> sent = new ArrayList<>();
  final List<Operation> ended = new ArrayList<>();
  final List<Event> events = new ArrayList<>();

  /** Gives the verifier's reply to a message, or null. */
  Function<Message, Message> responder = message -> null;

  long wallClock = 42;
  int timersSet;
  private final Queue<Timer> timers =
      new PriorityQueue<>(Comparator.comparingLong(Timer::at).thenComparingInt(Timer::number));
  private final Random random = new Random(1);
  private long now;

  VirtualClient(Peers peers, Credential credential) {
    this.peers = peers;
    machine =
        new ClientMachine(
            peers.epoch,
            credential,
            peers.clientSecret(),
            99,
            this,
            operation -> {
              ended.add(operation);
              operation.deliver();
            });
    client = new TypedClient(machine, this, TypedClient.DEFAULT_DEADLINE);
    machine.start();
  }

  static VirtualClient welcomed() {
    Peers peers = new Peers();
    VirtualClient started = new VirtualClient(peers, peers.credential);
    started.tell(started.welcome(0));
    started.sent.clear();
    return started;
  }

  VerifierMessage.Welcome welcome(long view) {
    return new VerifierMessage.Welcome(VERIFIER_TIME + now, view);
  }

  VerifierMessage.Response response(Request request, List<Outcome> outcomes) {
    return new VerifierMessage.Response(welcome(0), request.digest(), false, outcomes);
  }

  void respond(Request request, Outcome... outcomes) {
    tell(response(request, List.of(outcomes)));
  }

  void echo(Request request) {
    tell(response(request, Peers.echo(request)));
  }

  void tell(Message message) {
    receive(peers.seal(machine.address(), message));
  }

  void receive(byte[] frame) {
    machine.receive(Address.VERIFIER, frame);
    machine.settle();
  }

  /** Returns the requests sent since the last look. */
  List<Sent> takeSubmits() {
    List<Sent> submits =
        sent.stream().filter(each -> each.message() instanceof ClientMessage.Submit).toList();
    sent.removeIf(each -> each.message() instanceof ClientMessage.Submit);
    return submits;
  }

  List<Request> takeRequests() {
    return takeSubmits().stream().map(Sent::request).distinct().toList();
  }

  Request takeRequest() {
    List<Request> requests = takeRequests();
    assertThat(requests).hasSize(1);
    return requests.get(0);
  }

  void advance(long millis) {
    long until = now + millis;
    while (!timers.isEmpty() && timers.element().at() <= until) {
      step();
    }
    now = until;
  }

  private void step() {
    Timer timer = timers.remove();
    now = timer.at();
    timer.action().run();
    machine.settle();
  }

  @Override
  public long now() {
    return now;
  }

  @Override
  public long wallClock() {
    return wallClock + now;
  }

  @Override
  public long random() {
    return random.nextLong();
  }

  @Override
  public void after(long delayMillis, Runnable action) {
    timers.add(new Timer(now + delayMillis, timersSet++, action));
  }

  @Override
  public <T> void compute(Supplier<T> work, Consumer<T> then) {
    after(0, () -> then.accept(work.get()));
  }

  @Override
  public void send(Address to, byte[] frame) {
    Message message = peers.open(to, frame);
    sent.add(new Sent(now, to, message));
    Message reply = responder.apply(message);
    if (reply != null) {
      after(1, () -> tell(reply));
    }
  }

  @Override
  public void enterEpoch(byte[] description) {}

  @Override
  public void count(Event event) {
    events.add(event);
  }

  @Override
  public void log(Event event, String detail) {
    events.add(event);
  }

  @Override
  public <T> CompletableFuture<T> newFuture() {
    return new CompletableFuture<>();
  }

  @Override
  public void start(List<? extends Operation> operations) {
    machine.accept(operations, 0);
    machine.settle();
  }

  @Override
  public void await(CompletableFuture<?> future) {
    while (!future.isDone()) {
      step();
    }
  }

  @Override
  public void interrupt(Operation operation) {
    machine.interrupt(operation);
  }

  @Override
  public void close() {
    machine.close("the client is closed");
  }
}
