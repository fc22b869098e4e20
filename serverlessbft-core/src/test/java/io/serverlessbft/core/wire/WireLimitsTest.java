package io.serverlessbft.core.wire;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.api.Codec;
import io.serverlessbft.api.Table;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.cluster.Limits;
import io.serverlessbft.core.cluster.SampleCluster;
import io.serverlessbft.core.crypto.Digest;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class WireLimitsTest {
  private static final Table<byte[], Long> TABLE = Table.of("stock", Codec.BYTES, Codec.LONG);

  @Test
  void aKeyPastTheLimitIsRefusedByName() {
    assertThat(TableKeys.of(TABLE, new byte[Limits.MAX_KEY_BYTES]).length())
        .isEqualTo(Limits.MAX_KEY_BYTES + 6);
    assertThatThrownBy(() -> TableKeys.of(TABLE, new byte[Limits.MAX_KEY_BYTES + 1]))
        .isInstanceOf(OverLimitException.class)
        .hasMessageContainingAll("stock", "2049", "2048");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "\0", "!outcome", "/", "\u00e9"})
  void noMessageNamesAKeyOutsideTheTables(String key) {
    assertThatThrownBy(
            () ->
                Message.decode(
                    Address.Kind.CLIENT, new ClientMessage.Get(1, Bytes.utf8(key)).tagged()))
        .hasMessage("a key is not of a table");
  }

  @Test
  void aClientCannotShowAnothersCredential() {
    byte[] frame =
        Frame.Sealed.seal(
            1,
            Address.client("eve", 1),
            Address.VERIFIER,
            SampleCluster.CREDENTIAL,
            new ClientMessage.Hello().tagged(),
            WireFormat.ANY_KEY);
    assertThatThrownBy(() -> Frame.decode(frame))
        .isInstanceOf(MalformedException.class)
        .hasMessageContaining("another's credential");
  }

  @Test
  void anEmptyBatchHasOneForm() {
    assertThat(Batch.EMPTY.isWellFormed()).isTrue();
    assertThat(Batch.of(1, 0, List.of()).isWellFormed()).isFalse();
  }

  @Test
  void aLongValueAndAShortOneNeverShareAFingerprint() {
    Bytes ofLong = Run.Read.fingerprint(Bytes.wrap(new byte[Digest.BYTES + 1]));
    assertThat(Run.Read.fingerprint(ofLong)).isNotEqualTo(ofLong);
    assertThat(Run.Read.fingerprint(Bytes.EMPTY)).isEqualTo(Bytes.EMPTY);
  }
}
