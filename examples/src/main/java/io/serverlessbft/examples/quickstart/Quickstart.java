package io.serverlessbft.examples.quickstart;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Client;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.inmem.InMemoryCluster;
import java.util.concurrent.CompletableFuture;

/** Runs two transactions through four nodes, three zones and a verifier, all in this JVM. */
public final class Quickstart {
  private Quickstart() {}

  public static void main(String[] args) {
    Table<String, Long> stock = Table.of("stock", Codec.STRING, Codec.LONG);
    Procedure<String, Long> restock =
        Procedure.of(
            "restock",
            Codec.STRING,
            Codec.LONG,
            (tx, item) -> {
              long count = tx.get(stock, item).orElse(0L) + 1;
              tx.put(stock, item, count);
              return count;
            });
    try (InMemoryCluster cluster = InMemoryCluster.start(Application.of(restock))) {
      Client client = cluster.client();
      long now = client.call(restock, "battery");
      CompletableFuture<Long> later = client.submit(restock, "rotor");

      System.out.println("batteries in stock: " + now);
      System.out.println("rotors in stock: " + later.join());
    }
  }
}
