package io.serverlessbft.config;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.config.folder.KeyFolder;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.Member;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ClusterEditorTest {
  @TempDir Path folder;
  private ClusterConfig first;

  @BeforeEach
  void create() throws IOException {
    first = NewCluster.in(folder).create();
  }

  private ClusterEditor edit() throws IOException {
    return ClusterEditor.of(ClusterConfig.load(folder));
  }

  @Test
  void membersComeAndGoAndCommentsStay() throws IOException {
    List<String> comments =
        Files.readAllLines(first.file()).stream().filter(line -> line.startsWith("#")).toList();
    edit()
        .addNode("Edge.5", "Edge5.example.org:7400")
        .addZone("spare")
        .provider("spare", "gcp")
        .region("spare", "us-east1")
        .remove("node-0")
        .remove("zone-0")
        .revoke("Eve \"the\" spy")
        .sign();
    ClusterConfig config = ClusterConfig.load(folder);
    ClusterDescription next = config.description();
    assertThat(next.epoch()).isEqualTo(2);
    assertThat(next.isSameCluster(first.description())).isTrue();
    assertThat(next.nodes())
        .extracting(Member::name)
        .containsExactly("node-1", "node-2", "node-3", "edge.5");
    assertThat(next.nodes().get(3).address()).isEqualTo("edge5.example.org:7400");
    assertThat(next.zones()).extracting(Member::name).containsExactly("zone-1", "zone-2", "spare");
    assertThat(next.zones().get(2).provider()).isEqualTo("gcp");
    assertThat(next.revoked()).containsExactly("Eve \"the\" spy");
    assertThat(config.key("edge.5").publicKeys()).isEqualTo(next.nodes().get(3).keys());
    assertThat(config.monitorAddress("edge.5")).isPresent();
    assertThat(Files.readAllLines(first.file())).containsSubsequence(comments);
  }

  @Test
  void anImpossibleChangeWritesNothing() throws IOException {
    String before = Files.readString(first.file());
    assertThatThrownBy(() -> edit().rotate("node-1").remove("node-0").sign())
        .hasMessageContaining("3 nodes tolerate 0 faults, not 1");
    assertThat(first.file()).hasContent(before);
    assertThat(KeyFolder.of(folder, "node-1").key().publicKeys())
        .isEqualTo(first.file.member("node-1").keys());
  }

  @Test
  void bothKeysServeDuringARotation() throws IOException {
    ClusterConfig next = edit().rotate("verifier").sign();
    assertThat(next.key("verifier").publicKeys())
        .isEqualTo(next.file.member("verifier").keys())
        .isNotEqualTo(first.key("verifier").publicKeys());
  }

  @Test
  void theKeyInForceOutlivesRotationsThatAreNotYetAdopted() throws IOException {
    List<ClusterConfig> epochs = new ArrayList<>(List.of(first));
    for (int i = 0; i < 3; i++) {
      epochs.add(edit().rotate("verifier").sign());
    }
    for (ClusterConfig epoch : epochs) {
      assertThat(epoch.key("verifier").publicKeys())
          .isEqualTo(epoch.description().verifier().keys());
    }
  }

  @Test
  void twoEditorsCannotSignOneEpoch() throws IOException {
    ClusterEditor late = edit().revoke("bob");
    edit().revoke("eve").sign();
    assertThatThrownBy(late::sign).hasMessageContaining("was changed meanwhile");
    assertThat(ClusterConfig.load(folder).description().revoked()).containsExactly("eve");
  }

  @Test
  void savedChangesBecomeOneEpoch() throws IOException {
    for (int i = 4; i < 7; i++) {
      assertThat(edit().addNode("node-" + i).save().isSigned()).isFalse();
    }
    assertThat(edit().nodeFaults(2).sign().toString())
        .contains("epoch 2: pbft on 7 nodes, 2 of which");
  }

  @Test
  void consensusKeysFollowTheProtocol() throws IOException {
    ClusterConfig bls = edit().consensus("linear-bls").sign();
    assertThat(bls.file.member("node-2").consensusKey())
        .isNotEmpty()
        .isEqualTo(bls.key("node-2").consensusKey("linear-bls"));
    assertThat(edit().consensus("paxos").sign().file.member("node-2").consensusKey()).isEmpty();
  }

  @Test
  void aCredentialAllowsWhatWasAskedAndARevokedKeyIsReplaced() throws IOException {
    Credential issued =
        NewCredential.forClient(first, "Drone-7")
            .mayCall("report")
            .validFor(Duration.ofDays(1))
            .issue();
    assertThat(first.credential("drone-7")).isEqualTo(issued);
    assertThat(issued.name()).isEqualTo("Drone-7");
    assertThat(List.of(issued.mayCall("report"), issued.mayCall("other"), issued.mayRead("any")))
        .containsExactly(true, false, false);
    assertThat(NewCredential.forClient(first, "Drone-7").issue().keys()).isEqualTo(issued.keys());
    ClusterConfig next = edit().revoke(issued.keys().toString()).sign();
    Credential again = NewCredential.forClient(next, "Drone-7").issue();
    assertThat(next.description().isRevoked(issued)).isTrue();
    assertThat(next.description().isRevoked(again)).isFalse();
    assertThat(next.key("Drone-7").publicKeys()).isEqualTo(again.keys());
  }

  @ParameterizedTest
  @ValueSource(strings = {"node-0", "Operator", "verifier", "../up", "ADMIN", ""})
  void aClientCannotTakeAnotherPartysFolder(String name) {
    assertThatThrownBy(() -> NewCredential.forClient(first, name).issue())
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining("; ");
  }
}
