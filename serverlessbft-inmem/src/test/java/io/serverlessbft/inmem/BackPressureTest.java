package io.serverlessbft.inmem;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Client;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(NoThreadsLeft.class)
class BackPressureTest {
  @Test
  void aClientThatOutrunsTheClusterWaitsAndLosesNothing() throws InterruptedException {
    try (InMemoryCluster cluster =
        InMemoryCluster.builder(Bank.APPLICATION)
            .clients(client -> client.maxPendingCalls(10).deadline(Duration.ofMinutes(2)))
            .start()) {
      Client client = cluster.client();
      cluster.partition("client");
      List<CompletableFuture<Long>> calls = new CopyOnWriteArrayList<>();
      Thread producer =
          new Thread(
              () ->
                  IntStream.range(0, 200)
                      .forEach(i -> calls.add(client.submit(Bank.INCREMENT, "key"))));
      producer.start();

      Bank.await(
          "the producer waits or is through",
          () ->
              calls.size() >= 10
                  && (producer.getState() == Thread.State.TIMED_WAITING || !producer.isAlive()));
      assertThat(calls).hasSize(10).noneMatch(CompletableFuture::isDone);

      cluster.heal();
      producer.join();
      assertThat(calls)
          .extracting(CompletableFuture::join)
          .containsExactlyInAnyOrderElementsOf(LongStream.rangeClosed(1, 200).boxed().toList());
    }
  }
}
