package io.serverlessbft.core.cluster;

import static io.serverlessbft.core.cluster.SampleCluster.DESCRIPTION;
import static io.serverlessbft.core.cluster.SampleCluster.OPERATOR;
import static io.serverlessbft.core.cluster.SampleCluster.key;
import static io.serverlessbft.core.cluster.SampleCluster.member;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.time.Duration;
import java.util.List;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ClusterDescriptionTest {
  private static ClusterDescription.Builder cluster(int nodes, int zones) {
    return SampleCluster.builder("sample", nodes, zones);
  }

  private static void refused(ThrowingCallable action, String... words) {
    assertThatIllegalArgumentException().isThrownBy(action).withMessageContainingAll(words);
  }

  @ParameterizedTest
  @CsvSource({"4, 3, 1, 1", "6, 4, 1, 1", "7, 5, 2, 2", "32, 11, 10, 5"})
  void toleratesAsManyFaultsAsItCan(int nodes, int zones, int f, int e) {
    ClusterDescription cluster = cluster(nodes, zones).sign(OPERATOR);
    assertThat(List.of(cluster.nodeFaults(), cluster.zoneFaults())).containsExactly(f, e);
  }

  @Test
  void tooFewMembersAreNamedWithTheRemedy() {
    refused(
        cluster(5, 3).nodeFaults(2)::check,
        "5 nodes tolerate 1 fault, not 2; add 2 nodes or set node faults to 1");
    refused(cluster(3, 3)::check, "3 nodes tolerate 0 faults, not 1; add 1 node");
    refused(cluster(4, 1)::check, "1 zone tolerates 0 faults, not 1; add 2 zones");
    refused(cluster(0, 3)::check, "nodes", "not 0");
    refused(ClusterDescription.builder("sample", OPERATOR.publicKeys())::check, "no verifier");
    assertThat(cluster(1, 1).nodeFaults(0).zoneFaults(0).check()).contains("1 node");
  }

  @Test
  void numbersOutOfRangeAreNamed() {
    refused(cluster(4, 3).nodeFaults(-1)::check, "faulty nodes", "-1");
    refused(cluster(4, 3).nodeFaults(Integer.MAX_VALUE)::check, "faulty nodes");
    refused(cluster(4, 3).zoneFaults(Integer.MAX_VALUE)::check, "faulty zones");
    refused(cluster(257, 3)::check, "nodes", "256");
    refused(cluster(4, 65)::check, "zones", "64");
    refused(cluster(4, 3).epoch(0)::check, "epochs count from 1");
  }

  @Test
  void repeatedNamesAndKeysAreNamed() {
    refused(cluster(4, 3).addNode(member("NODE-1"))::check, "NODE-1", "used twice");
    refused(
        cluster(4, 3).addZone(Member.of("node-1", key("new").publicKeys()))::check,
        "node-1",
        "used twice");
    refused(
        cluster(4, 3).addZone(Member.of("zone-3", key("node-2").publicKeys()))::check,
        "node-2 and zone-3 have the same key");
    refused(
        cluster(4, 3).addNode(Member.of("node-4", OPERATOR.publicKeys()))::check,
        "the operator and node-4 have the same key");
  }

  @Test
  void unknownNamesAreRefused() {
    refused(() -> cluster(4, 3).consensus("raft"), "raft", "pbft");
    refused(() -> cluster(4, 3).remove("node-9"), "node-9");
    refused(() -> cluster(4, 3).replace(member("node-9")), "node-9");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "-a", "a b", "../a", "a\nb", "\u00e9"})
  void aBadNameIsRefusedOnOneLine(String name) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> member(name))
        .withMessageContaining("is not valid")
        .withMessageNotContaining("\n");
  }

  @Test
  void limitsAndTimeoutsNameTheirRange() {
    refused(() -> Limits.DEFAULT.withWindow(0), "window must be from 1 to 1024, not 0");
    refused(() -> Limits.DEFAULT.withMaxBatchTransactions(16_001), "maxBatchTransactions", "16000");
    refused(() -> Limits.DEFAULT.withMaxBatchBytes(100), "maxBatchBytes", "4096");
    refused(() -> Limits.DEFAULT.withMaxBatchCost(Duration.ZERO), "maxBatchCost");
    refused(() -> Limits.DEFAULT.withMaxValueBytes(Integer.MAX_VALUE), "maxValueBytes");
    refused(() -> Limits.DEFAULT.withMaxTransactionBytes(-1), "maxTransactionBytes");
    refused(() -> Limits.DEFAULT.withMaxReadCalls(0), "maxReadCalls");
    refused(() -> Timeouts.DEFAULT.withShim(Duration.ofMillis(99)), "shim timeout");
    refused(
        () -> Timeouts.DEFAULT.withExecutor(Duration.ofSeconds(Long.MAX_VALUE)),
        "executor timeout");
    refused(() -> Timeouts.DEFAULT.withClockTolerance(Duration.ofSeconds(-1)), "clock tolerance");
    refused(() -> Timeouts.DEFAULT.withRetention(Duration.ofSeconds(59)), "retention");
  }

  @Test
  void onlyTheOperatorSigns() {
    refused(() -> cluster(4, 3).sign(key("node-0")), "not the key of the operator");
    assertThat(cluster(4, 3).withSignature(DESCRIPTION.signature())).isEqualTo(DESCRIPTION);
    refused(
        () -> cluster(4, 3).decentralizedSpawning(true).withSignature(DESCRIPTION.signature()),
        "changed after signing");
  }

  @Test
  void noByteCanBeChanged() {
    byte[] bytes = DESCRIPTION.toBytes();
    assertThat(ClusterDescription.fromBytes(bytes)).isEqualTo(DESCRIPTION);
    for (int i = 0; i < bytes.length; i++) {
      byte[] changed = bytes.clone();
      changed[i] ^= (byte) (1 << (i % 8));
      refused(() -> ClusterDescription.fromBytes(changed), "this is not a cluster description");
    }
  }

  @Test
  void theNextEpochKeepsAllThatIsNotChanged() {
    ClusterDescription first =
        cluster(7, 5)
            .nodeFaults(1)
            .zoneFaults(1)
            .decentralizedSpawning(true)
            .limits(Limits.DEFAULT.withWindow(8))
            .timeouts(Timeouts.DEFAULT.withShim(Duration.ofSeconds(1)))
            .revoke("eve")
            .sign(OPERATOR);
    assertThat(first.nextEpoch().epoch(1).sign(OPERATOR)).isEqualTo(first);
    ClusterDescription next =
        first
            .nextEpoch()
            .remove("zone-4")
            .replace(member("node-1").withKeys(key("new").publicKeys()))
            .sign(OPERATOR);
    assertThat(next.epoch()).isEqualTo(2);
    assertThat(next.zones()).hasSize(4);
    assertThat(next.nodes().get(1).keys()).isEqualTo(key("new").publicKeys());
    assertThat(next.isSameCluster(first)).isTrue();
    assertThat(next.isSameCluster(SampleCluster.OTHER_CLUSTER.description())).isFalse();
  }

  @Test
  void membersLimitsAndTimeoutsCompareByValue() {
    PublicKeys keys = PartyKey.generate().publicKeys();
    Member member = Member.of("a", keys);
    assertThat(Member.of("a", keys)).isEqualTo(member).hasSameHashCodeAs(member);
    assertThat(
            List.of(
                Member.of("b", keys),
                member.withKeys(PartyKey.generate().publicKeys()),
                member.withAddress("x"),
                member.withEndpoint("x"),
                member.withProvider("x"),
                member.withRegion("x"),
                member.withConsensusKey(new byte[1])))
        .doesNotContain(member);

    Duration hour = Duration.ofHours(1);
    Limits limits = Limits.DEFAULT;
    assertThat(limits.withWindow(limits.window())).isEqualTo(limits).hasSameHashCodeAs(limits);
    assertThat(
            List.of(
                limits.withWindow(1),
                limits.withMaxBatchTransactions(1),
                limits.withMaxBatchBytes(4096),
                limits.withMaxBatchCost(hour),
                limits.withMaxValueBytes(64),
                limits.withMaxTransactionBytes(1024),
                limits.withMaxReadCalls(1)))
        .doesNotContain(limits);

    Duration minute = Duration.ofMinutes(1);
    Timeouts timeouts = Timeouts.DEFAULT;
    assertThat(timeouts.withShim(timeouts.shim())).isEqualTo(timeouts).hasSameHashCodeAs(timeouts);
    assertThat(
            List.of(
                timeouts.withShim(minute),
                timeouts.withExecutor(minute),
                timeouts.withClockTolerance(minute),
                timeouts.withRetention(minute)))
        .doesNotContain(timeouts);
  }
}
