package io.serverlessbft.core.crypto;

import java.security.GeneralSecurityException;
import java.security.Provider;
import java.security.Signature;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds the Amazon Corretto Crypto Provider, if the application has added it and it loads on this
 * machine.
 */
final class NativeProvider {
  private static final Logger LOG = LoggerFactory.getLogger(NativeProvider.class);
  private static final String SWITCH = "serverlessbft.nativeCrypto";
  private static final String CLASS =
      "com.amazon.corretto.crypto.provider.AmazonCorrettoCryptoProvider";

  private NativeProvider() {}

  static Optional<Provider> find() {
    if ("false".equalsIgnoreCase(System.getProperty(SWITCH))) {
      return Optional.empty();
    }
    try {
      Provider provider = (Provider) Class.forName(CLASS).getField("INSTANCE").get(null);
      // It offers no algorithm unless its library has loaded and passed its self-tests.
      var unused = Signature.getInstance("Ed25519", provider);
      LOG.debug("signatures use {}", provider);
      return Optional.of(provider);
    } catch (ClassNotFoundException absent) {
      return Optional.empty();
    } catch (ReflectiveOperationException
        | GeneralSecurityException
        | RuntimeException
        | LinkageError e) {
      LOG.info(
          "signatures use Bouncy Castle, since Corretto's provider does not load here: {}",
          e.toString());
      return Optional.empty();
    }
  }
}
