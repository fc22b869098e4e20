package io.serverlessbft.core.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.CallId;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.cluster.SampleCluster;
import io.serverlessbft.core.crypto.Digest;
import io.serverlessbft.core.wire.RequestId;
import org.junit.jupiter.api.Test;

/** Users keep the id of a call whose outcome is unknown, so its text is a stored format. */
class GoldenCallIdTest {
  private static final CallIds IDS = new CallIds(SampleCluster.DESCRIPTION, "ada");
  private static final String OF_A_KEY = "AQAEb25jZYjOC0dYXWZj";

  private static void pins(CallIds.Target target, String text) {
    assertThat(IDS.write("restock", target)).hasToString(text);
    assertThat(IDS.read("restock", CallId.of(text))).isEqualTo(target);
  }

  @Test
  void theIdOfAnAttempt() {
    pins(
        new CallIds.Attempt(new RequestId(1, 2, 3, new Digest(4, 5, 6, 7)), 8),
        "AQEAAAAAAAAAAQIDAAAAAAAAAAQAAAAAAAAABQAAAAAAAAAGAAAAAAAAAAcI3Tbz3zFFl3Y");
  }

  @Test
  void theIdOfAnIdempotencyKey() {
    pins(new CallIds.Key(Bytes.utf8("once")), OF_A_KEY);
  }

  @Test
  void aNewerVersionIsRefusedByName() {
    assertThatThrownBy(() -> IDS.read("restock", CallId.of("Ag" + OF_A_KEY.substring(2))))
        .hasMessageContainingAll("version 2", "reads version 1");
  }
}
