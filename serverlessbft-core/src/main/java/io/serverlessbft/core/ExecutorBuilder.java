package io.serverlessbft.core;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.host.RunningExecutor;
import org.jspecify.annotations.Nullable;

/**
 * Starts a zone's executor. It needs the application and a link to the verifier. See {@link
 * ServerlessBft#executor}.
 */
public final class ExecutorBuilder {
  private final Party party;
  private @Nullable Application application;
  private @Nullable VerifierLink verifier;

  ExecutorBuilder(Party party) {
    this.party = party;
  }

  /** Sets the procedures that it can run. */
  public ExecutorBuilder application(Application application) {
    this.application = requireNonNull(application, "application");
    return this;
  }

  /** Sets the way to the verifier. You close it, after the executor. */
  public ExecutorBuilder verifier(VerifierLink link) {
    this.verifier = requireNonNull(link, "link");
    return this;
  }

  /** Adds a consensus protocol of your own, which is used in epochs whose description names it. */
  public ExecutorBuilder consensus(Consensus custom) {
    party.addProtocol(custom);
    return this;
  }

  /**
   * Starts the executor.
   *
   * @throws IllegalArgumentException if a setting is missing, the name or key is not this zone's,
   *     or two procedures share a name and version
   */
  public ZoneExecutor start() {
    return new RunningExecutor(
        party.epoch(),
        party.name(),
        party.secret(),
        party.required(application, "application"),
        party.required(verifier, "verifier"));
  }
}
