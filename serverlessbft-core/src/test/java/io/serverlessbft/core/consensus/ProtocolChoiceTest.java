package io.serverlessbft.core.consensus;

import static io.serverlessbft.core.consensus.ScriptedHost.cluster;
import static io.serverlessbft.core.consensus.ScriptedHost.key;
import static io.serverlessbft.core.consensus.ScriptedHost.member;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.cluster.Member;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What a cluster description demands for each protocol. */
class ProtocolChoiceTest {
  private static final String BLS = "linear-bls";

  @ParameterizedTest
  @CsvSource({
    "pbft,7,2,true",
    "linear,7,2,true",
    "linear-bls,4,1,true",
    "paxos,7,3,false",
    "single,1,0,false",
    "single,4,0,false"
  })
  void toleratesAsManyFaultsAsItCan(String name, int nodes, int faults, boolean lies) {
    assertThat(cluster(name, nodes).sign(key("operator")).nodeFaults()).isEqualTo(faults);
    assertThat(Protocols.named(name).toleratesLies()).isEqualTo(lies);
    assertThat(key("node-0").consensusKey(name)).hasSize(name.equals(BLS) ? 144 : 0);
  }

  @Test
  void singleToleratesNoFault() {
    assertThatThrownBy(cluster("single", 4).nodeFaults(1)::check)
        .hasMessage("4 nodes tolerate 0 faults, not 1; set node faults to 0");
  }

  @Test
  void refusesAWindowThatNoViewChangeCouldHold() {
    assertThatThrownBy(cluster("pbft", 128).limits(Limits.DEFAULT.withWindow(1024))::check)
        .hasMessage(
            "pbft on 128 nodes cannot change views with a window of 1024 slots; set the window to at most 508");
  }

  @Test
  void refusesAMissingKey() {
    refuses(new byte[0], "node node-2 has no usable consensus key for linear-bls: it is missing");
  }

  @Test
  void refusesWhatIsNoKey() {
    refuses(new byte[144], "it is not a BLS public key");
    refuses(new byte[48], "it is not a BLS public key");
  }

  @Test
  void refusesAKeyWithAnothersProofOfPossession() {
    byte[] spliced = key("node-1").consensusKey(BLS);
    System.arraycopy(key("node-2").consensusKey(BLS), 0, spliced, 0, 48);
    refuses(
        spliced,
        "node node-2 has no usable consensus key for linear-bls: its proof of possession is false");
  }

  @Test
  void refusesThePointAtInfinity() {
    byte[] key = new byte[144];
    key[0] = (byte) 0xc0;
    key[48] = (byte) 0xc0;
    refuses(key, "node node-2 has no usable consensus key");
  }

  @Test
  void refusesACopiedKey() {
    refuses(key("node-1").consensusKey(BLS), "node-1 and node-2 have the same consensus key");
  }

  @Test
  void theOperatorSignsTheKeys() {
    ClusterDescription signed = cluster(BLS, 4).sign(key("operator"));
    assertThat(ClusterDescription.fromBytes(signed.toBytes()).nodes().get(2).consensusKey())
        .isEqualTo(key("node-2").consensusKey(BLS));
    assertThatThrownBy(
            () -> withKey(key("stranger").consensusKey(BLS)).withSignature(signed.signature()))
        .hasMessageContaining("signature does not match");
  }

  @Test
  void rotatingANodesKeysDropsItsConsensusKey() {
    Member node = member("node-0").withConsensusKey(new byte[] {1});
    assertThat(node.withKeys(node.keys()).withAddress("a:1").consensusKey()).containsExactly(1);
    assertThat(node.withKeys(key("next").publicKeys()).consensusKey()).isEmpty();
  }

  private static ClusterDescription.Builder withKey(byte[] key) {
    return cluster(BLS, 4).replace(member("node-2").withConsensusKey(key));
  }

  private static void refuses(byte[] key, String why) {
    assertThatThrownBy(() -> withKey(key).sign(key("operator")))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(why);
  }
}
