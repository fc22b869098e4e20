package io.serverlessbft.benchmarks.load;

import io.serverlessbft.api.Procedure;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.random.RandomGenerator;
import site.ycsb.generator.ZipfianGenerator;

/**
 * Draws requests: half reads and half updates, but for the share that increments a hot key. It is
 * thread-safe.
 */
public final class Workload {
  /** A prime, by which popular keys are spread over the store. */
  private static final long SCATTER = 2_147_483_647L;

  private interface Keys {
    int next(RandomGenerator random, int client);
  }

  private final int records;
  private final int perRequest;
  private final double hotShare;
  private final Keys keys;
  private final boolean declared;
  private final int waitMillis;
  private final Procedure<Operation, byte[]> procedure;

  private Workload(
      int records, int perRequest, double hotShare, Keys keys, boolean declared, int waitMillis) {
    this.records = records;
    this.perRequest = perRequest;
    this.hotShare = hotShare;
    this.keys = keys;
    this.declared = declared;
    this.waitMillis = waitMillis;
    // A request's transactions share one procedure, and so the cost of the one that waits.
    Procedure<Operation, byte[]> costed =
        Records.OPERATE.withCost(Duration.ofMillis(waitMillis).dividedBy(perRequest));
    procedure = declared ? costed.withKeys(Records::declare) : costed;
  }

  public static Workload uniform(int records, int perRequest) {
    return new Workload(
        records, perRequest, 0, (random, client) -> random.nextInt(records), false, 0);
  }

  public Workload withHotShare(double share) {
    return new Workload(records, perRequest, share, keys, declared, waitMillis);
  }

  /** Draws keys with YCSB's constant of 0.99. */
  public Workload withZipfianKeys() {
    ZipfianGenerator ranks = new ZipfianGenerator(records);
    return with((random, client) -> (int) (ranks.nextValue() * SCATTER % records));
  }

  /** Gives each of this many clients records of its own, so that they do not conflict. */
  public Workload withDisjointKeys(int clients) {
    return with((random, client) -> client + clients * random.nextInt(records / clients));
  }

  private Workload with(Keys other) {
    return new Workload(records, perRequest, hotShare, other, declared, waitMillis);
  }

  public Workload withDeclaredKeys(boolean on) {
    return new Workload(records, perRequest, hotShare, keys, on, waitMillis);
  }

  /** Makes the first transaction of each request an update that waits this long. */
  public Workload withWait(int millis) {
    return new Workload(records, perRequest, hotShare, keys, declared, millis);
  }

  public int records() {
    return records;
  }

  public int waitMillis() {
    return waitMillis;
  }

  public Procedure<Operation, byte[]> procedure() {
    return procedure;
  }

  public List<Operation> nextRequest(RandomGenerator random, int client) {
    List<Operation> request = new ArrayList<>(perRequest);
    if (waitMillis > 0) {
      request.add(update(random, client, waitMillis));
    }
    while (request.size() < perRequest) {
      request.add(next(random, client));
    }
    return request;
  }

  public Operation next(RandomGenerator random, int client) {
    if (hotShare > 0 && random.nextDouble() < hotShare) {
      return new Operation(
          Operation.Kind.INCREMENT, -1 - random.nextInt(Records.HOT_KEYS), Operation.NO_VALUE, 0);
    }
    return random.nextBoolean()
        ? new Operation(Operation.Kind.READ, keys.next(random, client), Operation.NO_VALUE, 0)
        : update(random, client, 0);
  }

  private Operation update(RandomGenerator random, int client, int millis) {
    byte[] value = new byte[Records.VALUE_BYTES];
    random.nextBytes(value);
    return new Operation(Operation.Kind.UPDATE, keys.next(random, client), value, millis);
  }
}
