package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Envelope;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.ExecutorMessage;
import io.serverlessbft.core.wire.Frame;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Opens executors' frames and seals the replies, for one epoch. Every exchange gets exactly one
 * reply.
 */
final class Exchanges {
  private final Office office;
  private final Post post;
  private final Map<Long, Consumer<Optional<byte[]>>> open = new LinkedHashMap<>();
  private long visits;
  private boolean ended;

  Exchanges(Office office) {
    this.office = office;
    this.post = office.post;
  }

  /** Does the part that any thread may do, and returns the rest. */
  Runnable open(byte[] request, Consumer<Optional<byte[]>> reply) {
    try {
      Frame frame = Frame.decode(request);
      if (frame.epoch() != post.epoch.number()) {
        return () ->
            reply.accept(
                Optional.of(
                    new Frame.Description(post.epoch.number(), post.epoch.encoded()).toArray()));
      }
      Envelope envelope =
          frame instanceof Frame.Sealed sealed && sealed.from().kind() == Address.Kind.ZONE
              ? post.keyring.open(sealed)
              : null;
      if (envelope == null || !(envelope.message() instanceof ExecutorMessage message)) {
        return refusal(Event.MESSAGE_FORGED, reply);
      }
      ExecutorDesk.Visit visit =
          new ExecutorDesk.Visit(
              post.epoch.numberOf(envelope.from()),
              message,
              request.length,
              message instanceof ExecutorMessage.Report report ? Digest.of(report.runs()) : null);
      return () -> serve(envelope.from(), visit, reply);
    } catch (MalformedException e) {
      return refusal(Event.MESSAGE_MALFORMED, reply);
    }
  }

  private Runnable refusal(Event why, Consumer<Optional<byte[]>> reply) {
    return () -> {
      post.effects.count(why);
      reply.accept(Optional.empty());
    };
  }

  private void serve(Address zone, ExecutorDesk.Visit visit, Consumer<Optional<byte[]>> reply) {
    if (ended) {
      reply.accept(Optional.empty());
      return;
    }
    long number = visits++;
    open.put(number, reply);
    office.executors.onVisit(
        visit,
        answer -> {
          if (open.remove(number) != null) {
            reply.accept(Optional.of(post.keyring.seal(zone, answer.tagged())));
          }
        });
  }

  void end() {
    ended = true;
    open.values().forEach(reply -> reply.accept(Optional.empty()));
    open.clear();
  }
}
