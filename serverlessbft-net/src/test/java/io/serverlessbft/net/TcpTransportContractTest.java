package io.serverlessbft.net;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.testkit.TransportContract;
import java.util.List;

class TcpTransportContractTest extends TransportContract {
  @Override
  protected Transport newTransport(List<Address> parties) {
    Fixture cluster =
        new Fixture(
            parties.stream()
                .filter(party -> party.kind() == Address.Kind.NODE)
                .map(Address::name)
                .toArray(String[]::new));
    return (self, receiver) ->
        cluster.transport(self, cluster.description).build().open(self, receiver);
  }
}
