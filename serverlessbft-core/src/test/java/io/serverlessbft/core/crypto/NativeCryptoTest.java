package io.serverlessbft.core.crypto;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.hash.Hashing;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Encoder;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;

/** A3: parties with and without the native provider must agree on every signature. */
@EnabledOnOs(value = OS.LINUX, architectures = "amd64")
final class NativeCryptoTest {
  private static final BigInteger SECRET = new BigInteger("1234567890".repeat(7));
  private static final BigInteger NONCE = new BigInteger("9876543210".repeat(7));

  private final Crypto standard = new BouncyCastleCrypto();
  private final NativeCrypto fast = new NativeCrypto(NativeProvider.find().orElseThrow(), standard);
  private int onlyStandardAccepted;
  private int onlyProviderAccepted;
  private int bothAccepted;

  @Test
  void itIsUsedWhereItLoads() {
    assertThat(Crypto.REAL).isInstanceOf(NativeCrypto.class);
  }

  @Test
  void bothSignAlikeAndRefuseEveryFlippedBit() {
    Secret secret = new Secret(new byte[Secret.SEED_BYTES]);
    byte[] statement = {1, 2, 3};
    Bytes signature = fast.sign(secret, statement);
    assertThat(signature).isEqualTo(standard.sign(secret, statement));
    assertThat(fast.providerAccepts(secret.publicKey(), statement, signature)).isTrue();
    for (int bit = 0; bit < 8 * Crypto.SIGNATURE_BYTES; bit++) {
      byte[] flipped = signature.toArray();
      flipped[bit / 8] ^= (byte) (1 << bit % 8);
      assertThat(fast.verify(secret.publicKey(), statement, Bytes.wrap(flipped))).isFalse();
    }
    assertThat(fast.verify(secret.publicKey(), statement, signature.slice(0, 63))).isFalse();
    assertThat(fast.verify(secret.publicKey(), statement, signature.successor())).isFalse();
  }

  /**
   * Keys and commitments of small, mixed and prime order, in every encoding, with scalars in and
   * out of range.
   */
  @Test
  void bothGiveTheSameVerdictOnEveryEdgeCase() {
    List<EdwardsPoint> small = EdwardsPoint.ofSmallOrder();
    for (BigInteger secret : List.of(SECRET, BigInteger.ZERO)) {
      for (BigInteger nonce : List.of(NONCE, BigInteger.ZERO)) {
        List<byte[]> commitments = encodingsOf(nonce, small);
        for (byte[] key : encodingsOf(secret, small)) {
          for (byte[] commitment : commitments) {
            for (byte message = 0; message < 3; message++) {
              compare(secret, key, nonce, commitment, new byte[] {message});
            }
          }
        }
      }
    }
    // Else the cases would not show that the two libraries need reconciling at all.
    assertThat(List.of(onlyStandardAccepted, onlyProviderAccepted, bothAccepted))
        .allMatch(count -> count > 0);
  }

  private static List<byte[]> encodingsOf(BigInteger scalar, List<EdwardsPoint> small) {
    EdwardsPoint main = EdwardsPoint.BASE.times(scalar);
    return small.stream().flatMap(part -> main.plus(part).encodings().stream()).toList();
  }

  private void compare(
      BigInteger secret, byte[] key, BigInteger nonce, byte[] commitment, byte[] message) {
    byte[] hash =
        Hashing.sha512()
            .newHasher()
            .putBytes(commitment)
            .putBytes(key)
            .putBytes(message)
            .hash()
            .asBytes();
    com.google.common.primitives.Bytes.reverse(hash);
    BigInteger response =
        nonce.add(new BigInteger(1, hash).multiply(secret)).mod(EdwardsPoint.ORDER);
    PeerKey signer = new PeerKey(Bytes.wrap(Arrays.copyOf(key, PeerKey.BYTES)));
    for (BigInteger scalar : List.of(response, response.add(EdwardsPoint.ORDER))) {
      Bytes signature =
          new Encoder()
              .raw(Bytes.wrap(commitment))
              .raw(Bytes.wrap(EdwardsPoint.littleEndian(scalar)))
              .finish();
      boolean expected = standard.verify(signer, message, signature);
      boolean provider = fast.providerAccepts(signer, message, signature);
      assertThat(fast.verify(signer, message, signature))
          .as("key %s, signature %s", Bytes.wrap(key), signature)
          .isEqualTo(expected);
      onlyStandardAccepted += expected && !provider ? 1 : 0;
      onlyProviderAccepted += provider && !expected ? 1 : 0;
      bothAccepted += provider && expected ? 1 : 0;
    }
  }
}
