package io.serverlessbft.core.verifier;

import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.PlainText;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.machine.Event;
import io.serverlessbft.core.wire.Batch;
import io.serverlessbft.core.wire.Call;
import io.serverlessbft.core.wire.Footprint;
import io.serverlessbft.core.wire.Outcome;
import io.serverlessbft.core.wire.Request;
import java.io.IOException;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The request records and idempotency keys that one commit has to do with: those stored, and those
 * that it adds. It decides what must not run (A4, R5).
 */
final class Records {
  static final Outcome TRY_AGAIN = Outcome.conflict(Footprint.NONE, 0);

  private static final long BINDING_BYTES = 4 << 20;

  /** What to look for in the store. */
  static final class Wanted {
    private final Set<Bytes> requests = new LinkedHashSet<>();
    private final Set<Bytes> bindings = new LinkedHashSet<>();

    void add(Request request) {
      requests.add(StoreKeys.request(request.client(), request.id()));
    }

    void add(OpenSlot slot) {
      slot.batch().requests().forEach(this::add);
      for (Batch.Job job : slot.jobs()) {
        if (!job.call().idempotencyKey().isEmpty()) {
          bindings.add(bindingKey(job));
        }
      }
    }

    Records fetch(Storage.Session session, ValueSizes sizes) throws IOException {
      Fetcher fetcher = new Fetcher(session, sizes, BINDING_BYTES);
      return new Records(
          fetcher.summarize(List.copyOf(requests), RequestRecord::digestIn),
          fetcher.summarize(
              List.copyOf(bindings),
              stored ->
                  fetcher.take(stored.length())
                      ? Optional.of(Binding.decode(stored))
                      : Optional.empty()));
    }
  }

  /**
   * Why a whole request does not run.
   *
   * @param outcome what its client is told of each transaction, or null if nothing
   * @param needsRecord whether only a record makes that final
   */
  record Bar(Event event, @Nullable Outcome outcome, boolean needsRecord) {}

  private final Map<Bytes, Digest> requests;

  /** Empty for a key that is bound, but whose outcome was too much to hold this time. */
  private final Map<Bytes, Optional<Binding>> bindings;

  private final List<Bytes> added = new ArrayList<>();
  private long lastExpiry;
  private long repeatedBytes;

  private Records(Map<Bytes, Digest> requests, Map<Bytes, Optional<Binding>> bindings) {
    this.requests = requests;
    this.bindings = bindings;
  }

  /** Returns why a credential is no longer honoured, or null. */
  static @Nullable Outcome lapseOf(Credential credential, Epoch epoch, long time) {
    if (!epoch.hasLapsed(credential, time)) {
      return null;
    }
    String why =
        epoch.description().isRevoked(credential)
            ? "is revoked"
            : "expired at " + credential.expiry();
    return Outcome.failure(
        Outcome.Kind.REFUSED,
        "the credential of " + credential.name() + " " + why + "; ask the operator for a new one");
  }

  /** No record of such a request could be kept long enough, so no outcome could be final. */
  static boolean expiresTooLate(Request request, Epoch epoch, long time) {
    return request.id().expiry() > time + epoch.retention();
  }

  static Bytes bindingKey(Batch.Job job) {
    return StoreKeys.binding(job.request().client(), job.call().idempotencyKey());
  }

  /** Returns why a request must not run in a commit with this state, or null. */
  @Nullable Bar barTo(Request request, Epoch epoch, StoredState state) {
    Digest recorded = requests.get(StoreKeys.request(request.client(), request.id()));
    if (recorded != null) {
      // Its client has had the outcome, or gets it from the record when it asks again.
      return recorded.equals(request.digest())
          ? new Bar(Event.DUPLICATE_SKIPPED, null, false)
          : new Bar(Event.NUMBER_REUSED, RequestRecord.NUMBER_REUSED, false);
    }
    Outcome expired = RequestRecord.inPlaceOfRecord(request.id(), state);
    if (expired != null) {
      return new Bar(Event.REQUEST_EXPIRED, expired, false);
    }
    if (expiresTooLate(request, epoch, state.timeFloor)) {
      return new Bar(Event.REQUEST_REFUSED, null, false);
    }
    Outcome lapse = lapseOf(request.credential(), epoch, state.timeFloor);
    return lapse == null ? null : new Bar(Event.REQUEST_REFUSED, lapse, true);
  }

  /** Returns the outcome that a transaction gets without being applied, or null. */
  @Nullable Outcome barTo(Batch.Job job) {
    Call call = job.call();
    if (!job.request().credential().mayCall(call.procedure())) {
      return Outcome.failure(
          Outcome.Kind.REFUSED,
          "the credential does not allow calls of " + PlainText.escape(call.procedure()));
    }
    Optional<Binding> bound =
        call.idempotencyKey().isEmpty() ? null : bindings.get(bindingKey(job));
    if (bound == null) {
      return null;
    }
    if (bound.isEmpty() || repeatedBytes > BINDING_BYTES) {
      return TRY_AGAIN;
    }
    repeatedBytes += bound.get().outcome().payload().length();
    return bound.get().repeatedBy(call);
  }

  void bind(Batch.Job job, Outcome outcome, Commit commit) {
    Bytes key = bindingKey(job);
    Binding binding = Binding.of(job.call(), outcome);
    bindings.put(key, Optional.of(binding));
    commit.put(key, binding.encode());
    added.add(key);
  }

  void add(Request request, List<Outcome> outcomes, Commit commit) {
    Bytes key = StoreKeys.request(request.client(), request.id());
    requests.put(key, request.digest());
    commit.put(key, new RequestRecord(request.digest(), outcomes).encode());
    added.add(key);
    lastExpiry = Math.max(lastExpiry, request.id().expiry());
  }

  void index(ExpiryIndex index, Commit commit) {
    index.add(added, lastExpiry, commit);
  }

  /**
   * Returns the transactions of a slot that would not be applied whatever they did, or whose fate
   * hangs on a batchmate with their idempotency key.
   */
  BitSet unneeded(OpenSlot slot, Epoch epoch, StoredState state) {
    BitSet skip = new BitSet();
    Set<Bytes> seen = new HashSet<>();
    int index = 0;
    for (Request request : slot.batch().requests()) {
      boolean barred =
          barTo(request, epoch, state) != null
              || !seen.add(StoreKeys.request(request.client(), request.id()));
      for (int end = index + request.size(); index < end; index++) {
        Batch.Job job = slot.jobs().get(index);
        skip.set(
            index,
            barred
                || barTo(job) != null
                || (!job.call().idempotencyKey().isEmpty() && !seen.add(bindingKey(job))));
      }
    }
    return skip;
  }
}
