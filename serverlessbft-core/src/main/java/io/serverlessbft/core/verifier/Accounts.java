package io.serverlessbft.core.verifier;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.binary.PlainText;
import io.serverlessbft.core.wire.Run;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** What each reporting zone says of one transaction. */
final class Accounts {
  /** One zone's run. */
  record Account(String zone, Run run) {}

  private final int matchSize;
  private final Map<Run, List<Account>> results = new LinkedHashMap<>();
  private final List<Account> failures = new ArrayList<>();
  private int deferrals;

  Accounts(int matchSize) {
    this.matchSize = matchSize;
  }

  /** Returns null for a malformed run. */
  static @Nullable Run decode(Bytes encoded) {
    try {
      return Decoder.decode(encoded, Run::read);
    } catch (MalformedException e) {
      return null;
    }
  }

  void add(String zone, Bytes encoded) {
    Run run = decode(encoded);
    if (run == null) {
      return;
    }
    if (run.kind() == Run.Kind.DEFERRED) {
      deferrals++;
    } else if (run.kind().isAbstention()) {
      failures.add(new Account(zone, run));
    } else {
      results
          .computeIfAbsent(run.withMessage(Bytes.EMPTY), unused -> new ArrayList<>())
          .add(new Account(zone, run));
    }
  }

  /**
   * Returns the run that e+1 zones agree on, or why e+1 abstain, or null.
   *
   * @param outstanding how many more zones may report
   */
  @Nullable Run conclusion(int outstanding) {
    for (List<Account> agreeing : results.values()) {
      if (agreeing.size() >= matchSize) {
        return withAgreedMessage(agreeing);
      }
    }
    // While a version is rolled out, the zones that have it may be the ones yet to report.
    boolean mayBeElsewhere =
        bestAgreement() + outstanding >= matchSize
            && failures.stream()
                .anyMatch(account -> account.run().kind() == Run.Kind.UNKNOWN_PROCEDURE);
    if (failures.size() >= matchSize && !mayBeElsewhere) {
      return failure();
    }
    return deferrals >= matchSize ? Run.DEFERRED : null;
  }

  boolean hasFailure() {
    return !failures.isEmpty();
  }

  boolean couldConclude(int outstanding) {
    return Math.max(bestAgreement(), Math.max(failures.size(), deferrals)) + outstanding
        >= matchSize;
  }

  private int bestAgreement() {
    return results.values().stream().mapToInt(List::size).max().orElse(0);
  }

  /**
   * A message that fewer than e+1 zones gave may be a liar's, so it is passed on only with its
   * zone's name.
   */
  private Run withAgreedMessage(List<Account> agreeing) {
    for (Account account : agreeing) {
      if (agreeing.stream()
              .filter(other -> other.run().message().equals(account.run().message()))
              .count()
          >= matchSize) {
        return account.run();
      }
    }
    return agreeing.get(0).run().withMessage(Run.text(quote(agreeing, Run::message)));
  }

  private Run failure() {
    Account commonest =
        Collections.max(
            failures,
            Comparator.comparingLong(
                account ->
                    failures.stream()
                        .filter(other -> other.run().kind() == account.run().kind())
                        .count()));
    boolean agreed =
        failures.stream().filter(other -> other.run().equals(commonest.run())).count() >= matchSize;
    return Run.without(
        commonest.run().kind(),
        agreed ? text(commonest.run().result()) : quote(failures, Run::result));
  }

  /**
   * Returns whether the zones read different values for the same key or interval, which only a
   * batchmate can have caused.
   */
  boolean inheritsDifference() {
    Map<Bytes, Run.Read> reads = new HashMap<>();
    Map<Bytes, Run.Scan> scans = new HashMap<>();
    for (Run run : results.keySet()) {
      for (Run.Read read : run.reads()) {
        if (!reads.computeIfAbsent(read.key(), unused -> read).equals(read)) {
          return true;
        }
      }
      for (Run.Scan scan : run.scans()) {
        if (!scans.computeIfAbsent(scan.from(), unused -> scan).equals(scan)) {
          return true;
        }
      }
    }
    return false;
  }

  /** Returns what a transaction that stays unmatched is closed with (R7). */
  Run closing(boolean lastTry) {
    List<Account> differing = results.values().stream().map(agreeing -> agreeing.get(0)).toList();
    // Where a zone deferred it, the difference may be a liar's alone, and another batch may show
    // that.
    if (differing.size() > (deferrals > 0 && !lastTry ? matchSize : 1)) {
      return Run.without(
          Run.Kind.NONDETERMINISTIC, Difference.between(differing.get(0), differing.get(1)));
    }
    if (!failures.isEmpty()) {
      return failure();
    }
    return deferrals > 0
        ? Run.DEFERRED
        : Run.without(
            Run.Kind.UNEXECUTABLE, "too few zones gave a result; see the executors' logs");
  }

  private static String quote(List<Account> accounts, Function<Run, Bytes> part) {
    return accounts.stream()
        .map(account -> "zone " + account.zone() + " says: " + text(part.apply(account.run())))
        .collect(Collectors.joining("; "));
  }

  private static String text(Bytes utf8) {
    return PlainText.escape(new String(utf8.shared(), UTF_8));
  }
}
