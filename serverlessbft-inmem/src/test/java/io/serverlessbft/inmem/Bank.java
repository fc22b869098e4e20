package io.serverlessbft.inmem;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.Transaction;
import io.serverlessbft.api.TransactionException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/** The application of the end-to-end tests. */
final class Bank {
  record Transfer(String from, String to, long amount) {}

  static final Table<String, Long> ACCOUNTS = Table.of("accounts", Codec.STRING, Codec.LONG);
  static final Procedure<String, Long> INCREMENT =
      Procedure.of("increment", Codec.STRING, Codec.LONG, (tx, key) -> add(tx, key, 1));
  static final Procedure<String, Long> OPEN =
      Procedure.of("open", Codec.STRING, Codec.LONG, (tx, key) -> add(tx, key, 100));
  static final Procedure<Transfer, Long> TRANSFER =
      Procedure.of(
          "transfer",
          Codec.ofRecord(Transfer.class),
          Codec.LONG,
          (tx, transfer) -> {
            add(tx, transfer.to(), transfer.amount());
            long left = add(tx, transfer.from(), -transfer.amount());
            if (left < 0) {
              throw tx.reject("insufficient funds");
            }
            return left;
          });
  static final Procedure<String, Long> TOTAL =
      Procedure.of(
          "total",
          Codec.STRING,
          Codec.LONG,
          (tx, unused) -> tx.scan(ACCOUNTS).stream().mapToLong(Map.Entry::getValue).sum());
  static final Procedure<String, Long> THROW =
      Procedure.of(
          "throw",
          Codec.STRING,
          Codec.LONG,
          (tx, key) -> {
            add(tx, key, 1);
            throw new IllegalStateException("the vault is jammed");
          });
  static final Procedure<String, String> WHO =
      Procedure.of("who", Codec.STRING, Codec.STRING, (tx, unused) -> tx.caller());
  static final Application APPLICATION =
      Application.of(INCREMENT, OPEN, TRANSFER, TOTAL, THROW, WHO);

  private Bank() {}

  private static long add(Transaction tx, String key, long amount) {
    long sum = tx.get(ACCOUNTS, key).orElse(0L) + amount;
    tx.put(ACCOUNTS, key, sum);
    return sum;
  }

  /**
   * Increments a key concurrently through some clients, and checks that each count comes back once.
   */
  static void assertCounts(List<Client> clients, String key, int count) {
    List<CompletableFuture<Long>> calls =
        IntStream.range(0, count)
            .mapToObj(i -> clients.get(i % clients.size()).submit(INCREMENT, key))
            .toList();
    assertThat(calls.stream().map(CompletableFuture::join).sorted().toList())
        .isEqualTo(LongStream.rangeClosed(1, count).boxed().toList());
    assertThat(clients.get(0).get(ACCOUNTS, key)).contains((long) count);
  }

  static TransactionException assertFails(TransactionException.Reason reason, Runnable call) {
    Throwable thrown = org.assertj.core.api.Assertions.catchThrowable(call::run);
    Throwable failure = thrown instanceof CompletionException ? thrown.getCause() : thrown;
    assertThat(failure)
        .isInstanceOfSatisfying(
            TransactionException.class,
            e -> assertThat(e.reason()).as(e.getMessage()).isEqualTo(reason));
    return (TransactionException) failure;
  }

  static void await(String what, BooleanSupplier condition) {
    long deadline = System.nanoTime() + TimeUnit.MINUTES.toNanos(1);
    while (!condition.getAsBoolean()) {
      assertThat(deadline - System.nanoTime()).as("time left until " + what).isPositive();
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(2));
    }
  }
}
