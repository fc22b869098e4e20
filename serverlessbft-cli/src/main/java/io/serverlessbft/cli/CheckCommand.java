package io.serverlessbft.cli;

import io.serverlessbft.config.ClusterConfig;
import java.io.IOException;
import picocli.CommandLine.Command;

@Command(
    name = "check",
    description = "Validates cluster.toml, signed or not, and says what it tolerates.")
final class CheckCommand extends FolderCommand {
  @Override
  int run() throws IOException {
    ClusterConfig config = config();
    warn(config.check());
    out().println(config);
    out()
        .println(
            config.isSigned()
                ? "the operator's signature is valid"
                : "not signed as it stands; `serverlessbft sign "
                    + folder
                    + "` makes it the next epoch");
    return 0;
  }
}
