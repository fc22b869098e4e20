package org.example.shop;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.spi.SpawnerProvider;
import io.serverlessbft.api.spi.StorageProvider;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.rocksdb.RocksDbStorage;
import java.nio.file.Path;
import java.util.List;
import java.util.ServiceLoader;
import java.util.function.Function;
import org.slf4j.spi.SLF4JServiceProvider;

/** Commits two transactions to a store in the given folder, and says which services it finds. */
public final class Shop {
  /** Its module opens this package, so that the codec can reach it. */
  record Delivery(String item, long count) {}

  private Shop() {}

  public static void main(String[] args) {
    Table<String, Long> stock = Table.of("stock", Codec.STRING, Codec.LONG);
    Procedure<Delivery, Long> restock =
        Procedure.of(
            "restock",
            Codec.ofRecord(Delivery.class),
            Codec.LONG,
            (tx, delivery) -> {
              long count = tx.get(stock, delivery.item()).orElse(0L) + delivery.count();
              tx.put(stock, delivery.item(), count);
              return count;
            });
    try (InMemoryCluster cluster =
        InMemoryCluster.builder(Application.of(restock))
            .storage(RocksDbStorage.in(Path.of(args[0])))
            .start()) {
      cluster.client().call(restock, new Delivery("battery", 1));
      System.out.printf(
          "%s path: %d batteries; stores %s; spawners %s; loggers %s%n",
          Shop.class.getModule().isNamed() ? "module" : "class",
          cluster.client().call(restock, new Delivery("battery", 1)),
          found(StorageProvider.class, store -> List.of(store.name())),
          found(SpawnerProvider.class, spawner -> List.copyOf(spawner.schemes())),
          found(SLF4JServiceProvider.class, logger -> List.of(logger.getClass().getName())));
    }
  }

  private static <S> List<String> found(Class<S> service, Function<S, List<String>> names) {
    return ServiceLoader.load(service).stream()
        .flatMap(provider -> names.apply(provider.get()).stream())
        .sorted()
        .toList();
  }
}
