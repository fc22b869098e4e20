package io.serverlessbft.core.client;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.api.Receipt;
import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.auth.Epoch;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.crypto.Purpose;
import io.serverlessbft.core.wire.SignedReceipt;

/** Checks receipts. */
public final class Receipts {
  private Receipts() {}

  /**
   * Returns the receipt in these bytes.
   *
   * @throws IllegalArgumentException if they are no receipt, or this epoch's verifier did not sign
   *     it for this cluster
   */
  public static Receipt check(Epoch epoch, byte[] bytes) {
    SignedReceipt receipt;
    try {
      receipt = Decoder.decode(Bytes.copyOf(bytes), SignedReceipt::read);
    } catch (MalformedException e) {
      throw new IllegalArgumentException("these bytes are not a receipt: " + e.getMessage(), e);
    }
    checkArgument(
        epoch.isSigned(Address.VERIFIER, Purpose.RECEIPT, receipt.content(), receipt.signature()),
        "the verifier of cluster %s did not sign this receipt: it was changed, is another cluster's, or needs the description of an epoch in which the verifier had another key",
        epoch.description().name());
    return receipt;
  }
}
