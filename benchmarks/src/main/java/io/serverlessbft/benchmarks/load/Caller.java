package io.serverlessbft.benchmarks.load;

import com.google.common.collect.Lists;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.TransactionException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;

/** One client's way to a system under test. One thread uses it. */
@FunctionalInterface
public interface Caller {
  /** Sends one request and waits for all of it. Returns why each transaction that failed did. */
  List<String> call(Procedure<Operation, byte[]> procedure, List<Operation> request)
      throws InterruptedException;

  static Caller of(Client client) {
    return (procedure, request) -> {
      if (request.size() == 1) {
        try {
          client.call(procedure, request.get(0));
          return List.of();
        } catch (TransactionException e) {
          return List.of(String.valueOf(e.getMessage()));
        }
      }
      List<String> failures = new ArrayList<>();
      // The last ends last, so this thread is woken once for a request.
      for (CompletableFuture<byte[]> result : Lists.reverse(client.submitAll(procedure, request))) {
        try {
          result.get();
        } catch (ExecutionException e) {
          failures.add(String.valueOf(e.getMessage()));
        }
      }
      return failures;
    };
  }
}
