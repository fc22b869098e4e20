package io.serverlessbft.testkit;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.inmem.InMemoryTransport;
import java.util.List;

class InMemoryTransportContractTest extends TransportContract {
  @Override
  protected Transport newTransport(List<Address> parties) {
    return new InMemoryTransport();
  }
}
