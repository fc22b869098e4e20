package io.serverlessbft.core.cluster;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encoder;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** A node, a zone or the verifier, as a cluster description lists it. Instances are immutable. */
public final class Member {
  private static final int MAX_TEXT_LENGTH = 2048;
  private static final int MAX_CONSENSUS_KEY_BYTES = 4096;

  private final String name;
  private final PublicKeys keys;
  private final String address;
  private final String endpoint;
  private final String provider;
  private final String region;
  private final Bytes consensusKey;

  private Member(
      String name,
      PublicKeys keys,
      String address,
      String endpoint,
      String provider,
      String region,
      Bytes consensusKey) {
    this.name = Formats.memberName("member", name);
    this.keys = requireNonNull(keys, "keys");
    this.address = Formats.text("address", address, MAX_TEXT_LENGTH);
    this.endpoint = Formats.text("endpoint", endpoint, MAX_TEXT_LENGTH);
    this.provider = Formats.text("provider", provider, MAX_TEXT_LENGTH);
    this.region = Formats.text("region", region, MAX_TEXT_LENGTH);
    Formats.inRange(
        "the length of a consensus key", consensusKey.length(), 0, MAX_CONSENSUS_KEY_BYTES);
    this.consensusKey = consensusKey;
  }

  /**
   * Makes a member with no addresses. Its name is 1 to 64 ASCII letters, digits and {@code . _ -}.
   */
  public static Member of(String name, PublicKeys keys) {
    return new Member(name, keys, "", "", "", "", Bytes.EMPTY);
  }

  static Member read(Decoder in) {
    return new Member(
        in.text(),
        PublicKeys.read(in),
        in.text(),
        in.text(),
        in.text(),
        in.text(),
        in.bytes().compact());
  }

  void writeTo(Encoder out) {
    out.text(name)
        .raw(keys.key().bytes())
        .text(address)
        .text(endpoint)
        .text(provider)
        .text(region)
        .bytes(consensusKey);
  }

  /** Returns the name. */
  public String name() {
    return name;
  }

  /** Returns the public keys. */
  public PublicKeys keys() {
    return keys;
  }

  /**
   * Returns where a transport reaches this node or verifier, such as {@code host:port}; it may be
   * empty.
   */
  public String address() {
    return address;
  }

  /**
   * Returns the URI at which a spawner reaches this zone, or executors reach this verifier; it may
   * be empty.
   */
  public String endpoint() {
    return endpoint;
  }

  /** Returns a zone's cloud provider; it may be empty. */
  public String provider() {
    return provider;
  }

  /** Returns a zone's region; it may be empty. */
  public String region() {
    return region;
  }

  /**
   * Returns a node's public key for a consensus protocol that needs one, such as {@code
   * linear-bls}; it may be empty.
   */
  public byte[] consensusKey() {
    return consensusKey.toArray();
  }

  /**
   * Returns a copy with other keys, and without the {@link #consensusKey} that went with the old
   * ones.
   */
  public Member withKeys(PublicKeys keys) {
    return new Member(
        name,
        keys,
        address,
        endpoint,
        provider,
        region,
        this.keys.equals(keys) ? consensusKey : Bytes.EMPTY);
  }

  /**
   * Returns a copy with a {@link #consensusKey} of up to 4,096 bytes, from {@link
   * PartyKey#consensusKey(String)}.
   */
  public Member withConsensusKey(byte[] key) {
    return new Member(name, keys, address, endpoint, provider, region, Bytes.copyOf(key));
  }

  /** Returns a copy with an {@link #address}. */
  public Member withAddress(String address) {
    return new Member(name, keys, address, endpoint, provider, region, consensusKey);
  }

  /** Returns a copy with an {@link #endpoint}. */
  public Member withEndpoint(String endpoint) {
    return new Member(name, keys, address, endpoint, provider, region, consensusKey);
  }

  /** Returns a copy with a {@link #provider}. */
  public Member withProvider(String provider) {
    return new Member(name, keys, address, endpoint, provider, region, consensusKey);
  }

  /** Returns a copy with a {@link #region}. */
  public Member withRegion(String region) {
    return new Member(name, keys, address, endpoint, provider, region, consensusKey);
  }

  @Override
  public String toString() {
    return name;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Member that
        && name.equals(that.name)
        && keys.equals(that.keys)
        && address.equals(that.address)
        && endpoint.equals(that.endpoint)
        && provider.equals(that.provider)
        && region.equals(that.region)
        && consensusKey.equals(that.consensusKey);
  }

  @Override
  public int hashCode() {
    return Objects.hash(name, keys, address, endpoint, provider, region, consensusKey);
  }
}
