package io.serverlessbft.core.cluster;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.crypto.Crypto;
import java.security.GeneralSecurityException;
import java.security.Signature;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

class PartyKeyTest {
  private final PartyKey key = SampleCluster.key("ada");

  @Test
  void keysRoundTrip() {
    assertThat(PartyKey.fromBytes(key.toBytes()).publicKeys()).isEqualTo(key.publicKeys());
    assertThat(PublicKeys.parse(key.publicKeys().toString())).isEqualTo(key.publicKeys());
    assertThat(PartyKey.generate().publicKeys()).isNotEqualTo(PartyKey.generate().publicKeys());
  }

  @Test
  void showsOnlyItsPublicHalf() {
    assertThat(key).hasToString("secret key of " + key.publicKeys());
  }

  @Test
  void whatIsNoKeyIsRefused() {
    assertThatThrownBy(() -> PartyKey.fromBytes(Arrays.copyOf(key.toBytes(), 20)))
        .hasMessageStartingWith("this is not a secret key");
    for (String text :
        List.of("", "not base64!", key.publicKeys().toString().substring(4), "A".repeat(128))) {
      assertThatThrownBy(() -> PublicKeys.parse(text))
          .isInstanceOf(IllegalArgumentException.class)
          .hasMessageStartingWith("this is not a public key");
    }
  }

  @Test
  void theTlsKeyIsAPairOfItsOwn() throws GeneralSecurityException {
    Signature signature = Signature.getInstance("Ed25519");
    signature.initSign(key.tlsKeyPair().getPrivate());
    byte[] message = {1};
    signature.update(message);
    byte[] signed = signature.sign();
    signature.initVerify(key.publicKeys().tlsKey());
    signature.update(message);
    assertThat(signature.verify(signed)).isTrue();
    assertThat(Crypto.REAL.verify(key.publicKeys().key(), message, Bytes.wrap(signed))).isFalse();
  }
}
