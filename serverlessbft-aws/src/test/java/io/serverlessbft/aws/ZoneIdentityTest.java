package io.serverlessbft.aws;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PartyKey;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ZoneIdentityTest {
  private static final ClassLoader NO_RESOURCES = ClassLoader.getPlatformClassLoader();
  private static ClusterDescription cluster;
  private static PartyKey key;
  private static PartyKey nodeKey;

  @BeforeAll
  static void describe() {
    PartyKey operator = PartyKey.generate();
    key = PartyKey.generate();
    nodeKey = PartyKey.generate();
    ClusterDescription.Builder builder =
        ClusterDescription.builder("fleet", operator.publicKeys()).verifier(member("verifier"));
    builder
        .addNode(Member.of("node", nodeKey.publicKeys()))
        .addZone(member("a"))
        .addZone(Member.of("b", key.publicKeys()))
        .addZone(member("c"));
    IntStream.range(0, 3).forEach(i -> builder.addNode(member("node-" + i)));
    cluster = builder.sign(operator);
  }

  private static Member member(String name) {
    return Member.of(name, PartyKey.generate().publicKeys());
  }

  private static String text(byte[] bytes) {
    return Base64.getEncoder().encodeToString(bytes);
  }

  @Test
  void theKeySaysWhichZoneItIsHoweverLinesAreBroken() throws IOException {
    ZoneIdentity identity =
        ZoneIdentity.parse(
            "\n"
                + text(key.toBytes())
                + "\r\n"
                + Base64.getMimeEncoder().encodeToString(cluster.toBytes())
                + "\n",
            NO_RESOURCES);
    assertThat(identity.zone()).isEqualTo("b");
    assertThat(identity.cluster()).isEqualTo(cluster);
  }

  @Test
  void theDescriptionMayComeFromTheJar(@TempDir Path jar) throws IOException {
    Files.write(jar.resolve("serverlessbft-cluster.bin"), cluster.toBytes());
    try (URLClassLoader resources = new URLClassLoader(new URL[] {jar.toUri().toURL()}, null)) {
      assertThat(ZoneIdentity.parse(text(key.toBytes()) + "\n", resources).cluster())
          .isEqualTo(cluster);
    }
  }

  @Test
  void aWrongSecretIsExplainedAndNeverQuoted() {
    String secret = text(key.toBytes());
    String description = text(cluster.toBytes());
    byte[] changed = cluster.toBytes();
    changed[changed.length - 1] ^= 1;
    Map.of(
            "",
            "is no key",
            "{\"key\":\"" + secret + "\"}",
            "is no key",
            description + "\n" + secret,
            "is no key",
            secret,
            "no cluster description",
            secret + "\n" + secret,
            "description is damaged",
            secret + "\n" + text(changed),
            "description is damaged",
            text(nodeKey.toBytes()) + "\n" + description,
            "is no zone's in epoch 1 of cluster fleet")
        .forEach(
            (value, cause) ->
                assertThatThrownBy(() -> ZoneIdentity.parse(value, NO_RESOURCES))
                    .isInstanceOf(IOException.class)
                    .hasMessageContaining(cause)
                    .hasMessageNotContaining(secret)
                    .hasNoCause());
  }

  @Test
  void aNewerFormatIsRefusedByItsVersion() {
    byte[] newerKey = key.toBytes();
    byte[] newerCluster = cluster.toBytes();
    newerKey[0] = 9;
    newerCluster[0] = 9;
    for (String secret : List.of(text(newerKey), text(key.toBytes()) + "\n" + text(newerCluster))) {
      assertThatThrownBy(() -> ZoneIdentity.parse(secret, NO_RESOURCES))
          .hasMessageContaining("has format version 9, but this release reads version ");
    }
  }
}
