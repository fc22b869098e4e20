package io.serverlessbft.testkit;

import static io.serverlessbft.testkit.ContractData.noise;
import static io.serverlessbft.testkit.Promises.check;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/**
 * The promises of a {@link Transport}, as tests. Extend it and implement {@link #newTransport}. A
 * transport may drop messages, so the suite sends each again until it arrives.
 */
public abstract class TransportContract {
  private static final Address A = Address.node("node-a");
  private static final Address B = Address.node("node-b");
  private static final Address C = Address.node("node-c");
  private static final Address DOWN = Address.node("node-d");
  private static final Address CLIENT = Address.client("client", 1);
  private static final Address OTHER_SESSION = Address.client("client", -2);
  private static final List<Address> PARTIES =
      List.of(A, B, C, DOWN, Address.VERIFIER, CLIENT, OTHER_SESSION);
  private static final String NEVER_BLOCKS = "send never blocks or throws";

  private final List<Party> opened = new ArrayList<>();
  private @Nullable Transport transport;
  private @Nullable AdapterWatch watch;
  private int seed;

  /** For subclasses. */
  protected TransportContract() {}

  /**
   * Makes a new network, once for each test. If each party needs a transport of its own, return a
   * lambda that picks it by address. Call {@code onEpoch} there too, if your endpoints need it.
   *
   * @param parties those that the test may open: four nodes, the verifier, and two sessions of one
   *     client
   */
  protected abstract Transport newTransport(List<Address> parties) throws Exception;

  /** Returns how long to wait for what must happen. The default is 60 seconds. */
  protected Duration patience() {
    return Duration.ofSeconds(60);
  }

  /** Returns whether a thread may outlive all endpoints, because it serves more than them. */
  protected boolean isSharedThread(Thread thread) {
    return false;
  }

  @BeforeEach
  final void makeNetwork() throws Exception {
    watch = new AdapterWatch(patience());
    transport = newTransport(PARTIES);
  }

  @AfterEach
  final void closeEndpoints() {
    opened.forEach(party -> party.endpoint.close());
    opened.clear();
  }

  @Test
  final void membersReachEachOther() throws IOException {
    List<Party> members = List.of(open(A), open(B), open(Address.VERIFIER));
    for (Party from : members) {
      for (Party to : members) {
        if (!from.equals(to)) {
          deliver(from, to, fresh(100), "it carries messages among nodes and the verifier");
        }
      }
    }
  }

  @Test
  final void eachSessionOfAClientGetsItsOwnAnswers() throws IOException {
    String promise = "a member can answer the session of a client that has sent to it";
    Party first = open(CLIENT);
    Party second = open(OTHER_SESSION);
    for (Party member : List.of(open(A), open(Address.VERIFIER))) {
      deliver(first, member, fresh(100), "it carries a client's messages");
      deliver(second, member, fresh(100), "it carries a client's messages");
      byte[] toFirst = fresh(100);
      byte[] toSecond = fresh(100);
      deliver(member, first, toFirst, promise);
      deliver(member, second, toSecond, promise);
      check(
          !first.has(toSecond) && !second.has(toFirst), promise, "another session got the answer");
    }
  }

  @Test
  final void messagesOfEverySizeArriveWhole() throws IOException {
    Party from = open(A);
    Party to = open(B);
    for (int length : new int[] {1, 255, 16_384, 65_537, 1 << 20, Transport.MAX_MESSAGE_BYTES}) {
      deliver(from, to, fresh(length), "it carries whole messages of up to MAX_MESSAGE_BYTES");
    }
  }

  @Test
  final void aDeliveredMessageNeverChanges() throws IOException {
    Party from = open(A);
    Party to = open(B);
    for (int i = 0; i < 100; i++) {
      deliver(from, to, fresh(512), "it carries messages");
    }
    for (Delivery delivery : to.inbox) {
      check(
          Arrays.equals(delivery.array, delivery.copy),
          "a delivered message is never a reused buffer",
          "its bytes changed after the receiver got them");
    }
  }

  @Test
  final void manyThreadsMaySendAtOnce() throws IOException {
    String promise = "it delivers whole messages, whichever threads send them";
    Party from = open(A);
    Party to = open(B);
    List<byte[]> messages = IntStream.range(0, 400).mapToObj(i -> fresh(8 + i * 37)).toList();
    Set<ByteBuffer> sent = messages.stream().map(ByteBuffer::wrap).collect(Collectors.toSet());
    Runnable sendAll =
        () ->
            watch()
                .mustReturn(
                    NEVER_BLOCKS,
                    4,
                    thread ->
                        messages
                            .subList(thread * 100, thread * 100 + 100)
                            .forEach(m -> from.endpoint.send(B, m.clone())));
    check(
        watch().repeatUntil(sendAll, () -> to.inbox.size() >= sent.size()),
        promise,
        "too few arrived");
    for (Delivery delivery : to.inbox) {
      check(
          sent.contains(ByteBuffer.wrap(delivery.copy)),
          promise,
          "one arrived that was never sent");
    }
  }

  @Test
  final void aDeadPeerHoldsUpNobody() throws IOException {
    Party from = open(A);
    Party live = open(B);
    Party died = open(C);
    deliver(from, died, fresh(100), "it carries messages");
    close(died);
    byte[] large = fresh(128 << 10);
    List<Address> absent = List.of(C, DOWN, CLIENT, Address.node("unknown"), Address.zone("zone"));
    watch()
        .mustReturn(
            NEVER_BLOCKS + ", even to a peer that is down or unknown",
            1,
            thread ->
                IntStream.range(0, 2000)
                    .forEach(i -> from.endpoint.send(absent.get(i % absent.size()), large)));
    deliver(from, live, fresh(1 << 20), "what waits for a dead peer does not crowd out the others");
  }

  @Test
  final void aPeerThatStartsLateOrAgainIsReached() throws IOException {
    Party from = open(A);
    from.endpoint.send(B, fresh(100));
    Party late = open(B);
    deliver(from, late, fresh(100), "open does not need peers to be up");
    close(late);
    Party again = open(B);
    deliver(from, again, fresh(100), "a party that opens its address again is reached");
    deliver(again, from, fresh(100), "a party that opens its address again can send");
  }

  @Test
  final void aClosedEndpointNeitherSendsNorReceives() throws IOException {
    Party live = open(A);
    Party closed = open(B);
    Party witness = open(C);
    deliver(live, closed, fresh(100), "it carries messages");
    deliver(closed, live, fresh(100), "it carries messages");
    close(closed);
    byte[] afterClose = fresh(100);
    watch()
        .mustReturn(
            NEVER_BLOCKS + ", even after close", 1, thread -> closed.endpoint.send(A, afterClose));
    live.endpoint.send(B, afterClose);
    for (int i = 0; i < 20; i++) { // Time for it to arrive, if it were going to.
      deliver(live, witness, fresh(100), "closing one endpoint leaves the others working");
      deliver(witness, live, fresh(100), "closing one endpoint leaves the others working");
    }
    check(!closed.has(afterClose), "close stops delivery", "a message arrived afterwards");
    check(!live.has(afterClose), "what is sent after close is dropped", "it arrived");
  }

  @Test
  final void closingLeavesNoThread() throws IOException {
    Party client = open(CLIENT);
    deliver(client, open(A), fresh(100), "it carries a client's messages");
    client.endpoint.send(DOWN, fresh(100));
    closeEndpoints();
    watch().awaitNoNewThreads("close ends the threads of an endpoint", this::isSharedThread);
  }

  private AdapterWatch watch() {
    return requireNonNull(watch);
  }

  private byte[] fresh(int length) {
    return noise(length, seed++);
  }

  private Party open(Address address) throws IOException {
    Queue<Delivery> inbox = new ConcurrentLinkedQueue<>();
    Transport.Receiver receiver = (from, message) -> inbox.add(new Delivery(from, message));
    Party party = new Party(address, requireNonNull(transport).open(address, receiver), inbox);
    opened.add(party);
    return party;
  }

  private void close(Party party) {
    opened.remove(party);
    party.endpoint.close();
  }

  private void deliver(Party from, Party to, byte[] message, String promise) {
    byte[] sent = message.clone();
    Runnable send =
        () -> watch().mustReturn(NEVER_BLOCKS, 1, thread -> from.endpoint.send(to.address, sent));
    check(
        watch().repeatUntil(send, () -> to.has(message)),
        promise,
        message.length
            + " bytes that "
            + from.address
            + " sent again and again never reached "
            + to.address);
    check(
        Arrays.equals(sent, message), "nobody changes a message", "the sender's array was changed");
    Address named = to.find(message).orElseThrow().from;
    check(
        named.equals(from.address),
        "the receiver is told who sent a message",
        from.address + " was named " + named);
  }

  private static final class Delivery {
    final Address from;
    final byte[] array;
    final byte[] copy;

    Delivery(Address from, byte[] array) {
      this.from = from;
      this.array = array;
      this.copy = array.clone();
    }
  }

  private record Party(Address address, Transport.Endpoint endpoint, Queue<Delivery> inbox) {
    Optional<Delivery> find(byte[] message) {
      return inbox.stream().filter(delivery -> Arrays.equals(delivery.copy, message)).findFirst();
    }

    boolean has(byte[] message) {
      return find(message).isPresent();
    }
  }
}
