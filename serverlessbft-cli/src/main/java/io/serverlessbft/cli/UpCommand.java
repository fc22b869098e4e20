package io.serverlessbft.cli;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.config.ClusterConfig;
import io.serverlessbft.config.folder.KeyFolder;
import io.serverlessbft.config.folder.Values;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Member;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "up",
    description =
        "Runs every role of this machine as a process of its own, and restarts any that ends, until interrupted.")
final class UpCommand extends FolderCommand {
  @Option(names = Child.END_WITH_INPUT, hidden = true)
  boolean endWithInput;

  @Override
  int run() throws IOException, InterruptedException {
    ClusterConfig config = config();
    // Here a mistake is told once, not by every child.
    warn(config.check());
    Map<String, List<String>> roles = roles(config);
    checkArgument(
        !roles.isEmpty(),
        "no member of %s has an address of this machine; run `up` where one has, or start a role with `node`, `verifier` or `executor`",
        config.file());
    for (String name : roles.keySet()) {
      var unused = config.key(name);
    }
    return Supervisor.ofMany(out(), err()).run(config, endWithInput, this::roles);
  }

  private Map<String, List<String>> roles(ClusterConfig config) {
    ClusterDescription cluster = config.description();
    Map<String, List<String>> roles = new LinkedHashMap<>();
    if (isHere(config, cluster.verifier())) {
      roles.put("verifier", arguments("verifier"));
    }
    cluster.nodes().stream()
        .filter(node -> isHere(config, node))
        .forEach(node -> roles.put(node.name(), arguments("node", node.name())));
    cluster.zones().stream()
        .filter(zone -> isHere(config, zone))
        .forEach(
            zone ->
                roles.put(
                    zone.name(), arguments("executor", zone.name(), ExecutorCommand.IN_PROCESS)));
    return roles;
  }

  /** Behind NAT a member's address tells nothing, but its key does. */
  private static boolean isHere(ClusterConfig config, Member member) {
    boolean hasKey = KeyFolder.of(config.folder(), member.name()).hasKey();
    Optional<InetSocketAddress> address =
        member.address().isEmpty()
            ? Hosts.ofPlainEndpoint(member)
            : Optional.of(Values.address(member.address()));
    return address.filter(Hosts::isOwn).isPresent()
        || (hasKey && config.bindAddress(member.name()).isPresent());
  }

  private List<String> arguments(String command, String... rest) {
    List<String> arguments = new ArrayList<>(List.of(command, folder.toAbsolutePath().toString()));
    arguments.addAll(List.of(rest));
    jars().forEach(jar -> arguments.add("--app=" + jar));
    return arguments;
  }
}
