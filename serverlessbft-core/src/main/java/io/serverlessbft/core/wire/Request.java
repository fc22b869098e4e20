package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.crypto.Crypto;
import io.serverlessbft.core.crypto.Digest;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Transactions of one client under one signature. It keeps only its bytes and a summary, since
 * nodes hold many and look inside few; whether the summary is true is part of what makes a request
 * valid (A3).
 */
public final class Request implements Encodable {
  /** Checking a signature costs about as much as this many transactions do. */
  private static final int SIGNATURE_WEIGHT = 50;

  private static final int BYTES_PER_WEIGHT = 256;
  private static final int MICROS_PER_WEIGHT = 50;
  private static final int MAX_COST_WEIGHT = 2000;

  private final Credential credential;
  private final RequestId id;
  private final int size;
  private final long costMicros;
  private final boolean declaresKeys;
  private final Bytes calls;
  private final Bytes signature;
  private final Bytes encoded;

  private Request(Decoder in) {
    int start = in.position();
    credential = Frame.readCredential(in);
    long session = in.fixed();
    long number = in.number();
    long expiry = in.number();
    size = in.integer();
    costMicros = in.number();
    declaresKeys = in.flag();
    calls = in.bytes();
    Decoder.require(size >= 1 && size <= calls.length(), "a request has no calls");
    id = new RequestId(session, number, expiry, Digest.of(in.since(start)));
    signature = in.raw(Crypto.SIGNATURE_BYTES);
    encoded = in.since(start);
  }

  public static Request read(Decoder in) {
    return new Request(in);
  }

  public static Request sign(
      Credential credential,
      long session,
      long number,
      long expiry,
      List<Call> calls,
      Function<Digest, Bytes> signer) {
    Encoder body = new Encoder(calls.size() * 64);
    calls.forEach(body::put);
    Encoder out =
        new Encoder(body.size() + 512)
            .bytes(Bytes.wrap(credential.toBytes()))
            .fixed(session)
            .number(number)
            .number(expiry)
            .number(calls.size())
            .number(costOf(calls))
            .flag(declareKeys(calls))
            .bytes(body.written());
    return Decoder.decode(out.raw(signer.apply(Digest.of(out.written()))).written(), Request::read);
  }

  private static long costOf(List<Call> calls) {
    long cost = 0;
    for (Call call : calls) {
      cost += call.costMicros();
    }
    return cost;
  }

  private static boolean declareKeys(List<Call> calls) {
    for (Call call : calls) {
      if (!call.declared().isEmpty()) {
        return true;
      }
    }
    return false;
  }

  /** Decodes the calls anew, or throws {@link MalformedException} if they belie the summary. */
  public List<Call> calls() {
    return Decoder.decode(
        calls,
        in -> {
          List<Call> all = new ArrayList<>(size);
          for (int i = 0; i < size; i++) {
            all.add(Call.read(in));
          }
          Decoder.require(
              costOf(all) == costMicros && declareKeys(all) == declaresKeys,
              "a request's summary is wrong");
          return all;
        });
  }

  public Credential credential() {
    return credential;
  }

  public String client() {
    return credential.name();
  }

  public RequestId id() {
    return id;
  }

  public Digest digest() {
    return id.digest();
  }

  /** Returns the number of transactions. */
  public int size() {
    return size;
  }

  public long costMicros() {
    return costMicros;
  }

  public boolean declaresKeys() {
    return declaresKeys;
  }

  public Bytes signature() {
    return signature;
  }

  public int bytes() {
    return encoded.length();
  }

  /** Returns the load that it puts on the cluster, in units of one small transaction. */
  public int weight() {
    return SIGNATURE_WEIGHT + size + bytes() / BYTES_PER_WEIGHT;
  }

  /**
   * Returns its weight where it goes ahead of others. There its cost counts too, as a costly one
   * takes a whole slot.
   */
  public int forwardingWeight() {
    return weight() + (int) Math.min(costMicros / MICROS_PER_WEIGHT, MAX_COST_WEIGHT);
  }

  @Override
  public void writeTo(Encoder out) {
    out.raw(encoded);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Request that && encoded.equals(that.encoded);
  }

  @Override
  public int hashCode() {
    return id.hashCode();
  }

  @Override
  public String toString() {
    return "request " + id.number() + " of " + client();
  }
}
