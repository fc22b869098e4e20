package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.inmem.InMemoryTransport;
import java.time.Duration;
import java.util.List;

class InMemoryDelayedTransportContractTest extends TransportContract {
  @Override
  protected Transport newTransport(List<Address> parties) {
    return InMemoryTransport.withDelay(Duration.ofMillis(1));
  }
}
