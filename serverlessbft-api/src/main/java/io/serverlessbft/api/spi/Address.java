package io.serverlessbft.api.spi;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;

/** Names a party on a {@link Transport}. Instances are immutable. */
public final class Address {
  /** The address of the cluster's one verifier. */
  public static final Address VERIFIER = new Address(Kind.VERIFIER, "verifier", 0);

  /** The kinds of party. Later releases may add constants. */
  public enum Kind {
    /** An edge node. */
    NODE,
    /** The verifier. */
    VERIFIER,
    /** One session of a client. */
    CLIENT,
    /** A zone. Zones use a {@link VerifierLink}, never a transport. */
    ZONE
  }

  private final Kind kind;
  private final String name;
  private final long session;

  private Address(Kind kind, String name, long session) {
    this.kind = kind;
    this.name = requireNonNull(name, "name");
    this.session = session;
  }

  /** Returns the address of a node. */
  public static Address node(String name) {
    return new Address(Kind.NODE, name, 0);
  }

  /** Returns the address of a zone. */
  public static Address zone(String name) {
    return new Address(Kind.ZONE, name, 0);
  }

  /** Returns the address of one session of a client. */
  public static Address client(String name, long session) {
    return new Address(Kind.CLIENT, name, session);
  }

  /** Returns the kind of party. */
  public Kind kind() {
    return kind;
  }

  /** Returns the name in the cluster description or the credential. */
  public String name() {
    return name;
  }

  /** Returns the random number that tells a client's sessions apart; zero for other parties. */
  public long session() {
    return session;
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Address that
        && kind == that.kind
        && session == that.session
        && name.equals(that.name);
  }

  @Override
  public int hashCode() {
    return (name.hashCode() * 31 + kind.name().hashCode()) * 31 + Long.hashCode(session);
  }

  @Override
  public String toString() {
    return kind == Kind.CLIENT ? name + "/" + Long.toHexString(session) : name;
  }
}
