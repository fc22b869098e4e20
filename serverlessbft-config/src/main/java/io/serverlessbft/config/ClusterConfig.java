package io.serverlessbft.config;

import static com.google.common.base.Preconditions.checkArgument;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.core.ZonePolicy;
import io.serverlessbft.core.cluster.ClusterDescription;
import io.serverlessbft.core.cluster.Credential;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.PartyKey;
import io.serverlessbft.core.cluster.PublicKeys;
import io.serverlessbft.core.io.FileJournal;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * What a cluster's folder said at one moment: the signed description, and the local settings, keys
 * and adapters that the roles start from. Adapters are found by {@link ServiceLoader}, with the
 * context class loader of the thread that loaded it. Instances are immutable.
 *
 * <p>A mistake in a file is an {@link IllegalArgumentException} that names the file, the line, the
 * cause and the remedy.
 *
 * <pre>{@code
 * ClusterConfig config = ClusterConfig.load(Path.of("shop"));
 * ClusterDescription cluster = config.description();
 * Credential credential = config.credential("admin");
 * PartyKey key = config.key("admin");
 * Client client = ServerlessBft.client(cluster, credential, key)
 *     .transport(TcpTransport.forClient(cluster, credential, key).build())
 *     .start();
 * }</pre>
 */
public final class ClusterConfig {
  /** The name of the file in a cluster's folder. */
  public static final String FILE_NAME = "cluster.toml";

  final TomlFile file;
  final SignedSettings signed;
  final Adapters adapters;
  private final Path folder;
  private final LocalSettings local;
  private final @Nullable ClusterDescription description;

  ClusterConfig(Path path, TextFile source, Adapters adapters) {
    checkArgument(
        !source.text().isBlank(),
        "%s:1: the file is empty; copy it again, or make a cluster with `serverlessbft init DIR`",
        path);
    this.adapters = adapters;
    file = TomlFile.parse(path, source);
    folder = Objects.requireNonNullElse(path.getParent(), Path.of("."));
    signed = new SignedSettings(file.root(), adapters);
    local = new LocalSettings(file.root().section("local"), folder, signed);
    description = file.root().text("signature").flatMap(signed::withSignature).orElse(null);
  }

  /**
   * Reads and checks a cluster's file, which need not be signed yet.
   *
   * @param path the cluster's folder, or the file in it
   */
  public static ClusterConfig load(Path path) throws IOException {
    return load(path, Adapters.ofThisThread());
  }

  private static ClusterConfig load(Path path, Adapters adapters) throws IOException {
    Path file =
        Files.isRegularFile(path) || path.endsWith(FILE_NAME) ? path : path.resolve(FILE_NAME);
    return new ClusterConfig(
        file,
        TextFile.read(file, "name the cluster's folder, or make one with `serverlessbft init DIR`"),
        adapters);
  }

  /** Returns the file that was read. */
  public Path file() {
    return file.path();
  }

  /** Returns the cluster's folder. */
  public Path folder() {
    return folder;
  }

  /** Returns whether the operator's signature covers what the file says. */
  public boolean isSigned() {
    return description != null;
  }

  /**
   * Returns the signed description.
   *
   * @throws IllegalArgumentException if the file was changed after it was signed
   */
  public ClusterDescription description() {
    if (description == null) {
      throw file.root()
          .mistake(
              "signature",
              "it does not cover what the file says now; undo the edit, or have the operator run `serverlessbft sign "
                  + folder
                  + "`");
    }
    return description;
  }

  /** Returns the file's epoch, signed or not. */
  public long epoch() {
    return signed.epoch;
  }

  /** Returns the operator's public keys, signed or not. */
  public PublicKeys operator() {
    return signed.operator;
  }

  /** Returns in a sentence what the cluster tolerates, signed or not. */
  public String summary() {
    return signed.summary;
  }

  /**
   * Also checks the settings of the store and the spawners, which needs their adapters but contacts
   * nobody.
   *
   * @return warnings about what is allowed but seldom meant
   */
  public List<String> check() {
    var unused = storage();
    spawner().close();
    return Warnings.about(signed);
  }

  /** Returns the protocol that the file names, if it is your own and not a built-in one. */
  public Optional<Consensus> customConsensus() {
    return adapters.consensus(signed.consensus);
  }

  /** Returns the node, zone or verifier with this name, in any letter case. */
  public Member member(String name) {
    return findMember(name)
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "%s has no member named %s; %s"
                        .formatted(
                            file(),
                            Words.quote(name),
                            Words.suggest(name, SignedSettings.names(signed.members())))));
  }

  Optional<Member> findMember(String name) {
    return signed.members().stream()
        .filter(member -> member.name().equals(Words.lower(name)))
        .findFirst();
  }

  /**
   * Reads the secret key of {@code operator}, a member or a client, and checks that it is the one
   * that the file or the client's credential lists.
   */
  public PartyKey key(String party) throws IOException {
    KeyFolder keys = KeyFolder.of(folder, party);
    if (Words.lower(party).equals(SignedSettings.OPERATOR)) {
      if (!keys.hasKey()) {
        throw new IOException(
            keys
                + " holds no key, and only the operator can do this; run it on the operator's machine");
      }
      return keys.keyFor(signed.operator, FILE_NAME);
    }
    Optional<Member> member = findMember(party);
    return member.isPresent()
        ? keys.keyFor(member.get().keys(), FILE_NAME)
        : keys.keyFor(keys.credential().keys(), "credential");
  }

  /** Reads a client's credential, and checks that this cluster's operator issued it. */
  public Credential credential(String client) throws IOException {
    KeyFolder keys = KeyFolder.of(folder, client);
    Credential credential = keys.credential();
    checkArgument(
        credential.isIssuedBy(description()),
        "the credential in %s was not issued for this cluster; ask its operator for one",
        keys);
    return credential;
  }

  /** Returns the folder in which a member keeps its journal or store; it may not exist yet. */
  public Path dataFolder(String member) {
    return local.data.resolve(member(member).name());
  }

  /** Returns a node's journal. */
  public Journal journal(String node) {
    return FileJournal.in(dataFolder(node));
  }

  /** Returns the verifier's store, not yet opened. */
  public Storage storage() {
    return adapters.storage(local.storage, dataFolder(SignedSettings.VERIFIER).resolve("store"));
  }

  /**
   * Makes a spawner for all zones, which the caller closes. For a zone that a later epoch brings,
   * it reads the file's settings again.
   */
  public ExecutorSpawner spawner() {
    Map<Member, ExecutorSpawner> made = new HashMap<>();
    try {
      for (Member zone : signed.zones) {
        Section section = signed.sectionOf(zone.name());
        ExecutorSpawner spawner =
            section.checked(
                "endpoint",
                () -> adapters.spawner(zone.name(), zone.endpoint(), local.spawner(zone.name())));
        made.put(zone, spawner);
        if (spawner.maxPayloadBytes() <= signed.limits.maxBatchBytes()) {
          throw section.mistake(
              "endpoint",
              "zone %s takes spawns of up to %d bytes, too few for a batch of %d; lower max_batch_bytes in [limits]"
                  .formatted(
                      zone.name(), spawner.maxPayloadBytes(), signed.limits.maxBatchBytes()));
        }
      }
    } catch (RuntimeException e) {
      made.values().forEach(ExecutorSpawner::close);
      throw e;
    }
    return new ConfiguredSpawner(
        made, (zone, endpoint) -> adapters.spawner(zone, endpoint, latest().local.spawner(zone)));
  }

  private ClusterConfig latest() {
    try {
      return load(file(), adapters);
    } catch (IOException | IllegalArgumentException e) {
      return this;
    } // Somebody is editing it.
  }

  /** Returns how nodes choose among the zones. */
  public ZonePolicy zonePolicy() {
    return local.zonePolicy;
  }

  /** Returns the prices. */
  public Prices prices() {
    return local.prices;
  }

  /** Returns where a member listens, if that is not where others dial it. It is not resolved. */
  public Optional<InetSocketAddress> bindAddress(String member) {
    return local.address(member, "bind");
  }

  /**
   * Returns where the verifier's endpoint listens, if that is not where zones dial it. It is not
   * resolved.
   */
  public Optional<InetSocketAddress> endpointBindAddress() {
    return local.address(SignedSettings.VERIFIER, "endpoint_bind");
  }

  /** Returns where a member serves its metrics and health, if it does. It is not resolved. */
  public Optional<InetSocketAddress> monitorAddress(String member) {
    return local.address(member, "monitor");
  }
}
