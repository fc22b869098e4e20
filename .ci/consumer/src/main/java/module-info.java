open module org.example.shop {
  requires io.serverlessbft.aws;
  requires io.serverlessbft.config;
  requires io.serverlessbft.inmem;
  requires io.serverlessbft.net;
  requires io.serverlessbft.postgres;
  requires io.serverlessbft.rocksdb;
  requires io.serverlessbft.testkit;
  requires org.slf4j;

  uses io.serverlessbft.api.spi.SpawnerProvider;
  uses io.serverlessbft.api.spi.StorageProvider;
  uses org.slf4j.spi.SLF4JServiceProvider;
}
