package io.serverlessbft.cli;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.config.folder.KeyFolder;
import io.serverlessbft.core.cluster.PartyKey;
import java.io.IOException;
import java.util.Base64;
import java.util.Locale;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "key",
    description =
        "Prints a party's public key, after making the secret one in DIR/keys/NAME if there is none. So a secret need never leave its machine.")
@SuppressWarnings("NullAway.Init") // Picocli sets the fields.
final class KeyCommand extends FolderCommand {
  @Parameters(index = "1", paramLabel = "NAME", description = "The party's name.")
  String name;

  @Option(
      names = "--new",
      description = "Makes a new key. The old one serves for as long as the cluster lists it.")
  boolean fresh;

  @Option(
      names = "--consensus",
      paramLabel = "NAME",
      description = "Prints a node's consensus_key for this protocol instead.")
  @Nullable String consensus;

  @Override
  int run() throws IOException {
    KeyFolder keys = KeyFolder.of(folder, name);
    if (fresh || !keys.hasKey()) {
      checkArgument(
          !keys.path().endsWith("operator"),
          "the operator's key is the cluster's identity, and only `init` makes one");
      keys.store(PartyKey.generate());
      err().println("made a new key in " + keys);
    }
    if (consensus == null) {
      out().println(keys.key().publicKeys());
      return 0;
    }
    byte[] consensusKey = keys.key().consensusKey(consensus.toLowerCase(Locale.ROOT));
    checkArgument(
        consensusKey.length > 0, "%s needs no consensus key; leave consensus_key out", consensus);
    out().println(Base64.getUrlEncoder().encodeToString(consensusKey));
    return 0;
  }
}
