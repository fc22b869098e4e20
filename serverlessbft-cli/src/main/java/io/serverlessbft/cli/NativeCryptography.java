package io.serverlessbft.cli;

import com.amazon.corretto.crypto.provider.AmazonCorrettoCryptoProvider;
import java.security.Security;
import java.util.Set;

/**
 * Decides whether this process uses Corretto's native provider. A library leaves the JVM's
 * providers alone, but the command owns its JVM.
 */
public final class NativeCryptography {
  private static final String SWITCH = "serverlessbft.nativeCrypto";
  private static final Set<String> ROLES = Set.of("node", "verifier", "executor");

  private NativeCryptography() {}

  static void chooseFor(String command) {
    if (ROLES.contains(command)) {
      install();
    } else {
      // Loading it takes longer than a short command's few signatures.
      System.getProperties().putIfAbsent(SWITCH, "false");
    }
  }

  /** Has TLS and hashes use it too, unless it is switched off or does not load. */
  public static void install() {
    if (!"false".equalsIgnoreCase(System.getProperty(SWITCH))
        && AmazonCorrettoCryptoProvider.INSTANCE.getLoadingError() == null) {
      Security.insertProviderAt(AmazonCorrettoCryptoProvider.INSTANCE, 1);
    }
  }
}
