package io.serverlessbft.testkit;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.Application;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.inmem.InMemoryClusterBuilder;
import io.serverlessbft.inmem.SimulatedCluster;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Consumer;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.ParameterContext;
import org.junit.jupiter.api.extension.ParameterResolutionException;
import org.junit.jupiter.api.extension.ParameterResolver;

/**
 * Gives each JUnit 5 test a cluster of its own that runs your application, and closes it
 * afterwards. A parameter of type {@link InMemoryCluster} gets one in real time, and a {@link
 * SimulatedCluster} one in virtual time. A test shares its cluster with its {@code @BeforeEach} and
 * {@code @AfterEach} methods.
 *
 * <pre>
 * &#64;RegisterExtension
 * static final ClusterExtension CLUSTERS = ClusterExtension.of(Application.of(RESTOCK));
 *
 * &#64;Test
 * void survivesItsPrimary(SimulatedCluster cluster) {
 *   cluster.crash(cluster.primary());
 *   assertEquals(1, cluster.client().call(RESTOCK, "battery"));
 * }
 * </pre>
 *
 * <p>Each simulated cluster gets a new random seed. If its test fails, the seed is printed and
 * attached to the failure, and {@code -Dserverlessbft.seed=N} repeats the run. Instances are
 * immutable.
 */
public final class ClusterExtension implements ParameterResolver, AfterEachCallback {
  /** The system property or JUnit configuration parameter that fixes the seed. */
  public static final String SEED_PROPERTY = "serverlessbft.seed";

  private final Application application;
  private final Consumer<InMemoryClusterBuilder> inMemory;
  private final Consumer<SimulatedCluster.Builder> simulated;

  private ClusterExtension(
      Application application,
      Consumer<InMemoryClusterBuilder> inMemory,
      Consumer<SimulatedCluster.Builder> simulated) {
    this.application = application;
    this.inMemory = inMemory;
    this.simulated = simulated;
  }

  /** Returns an extension whose clusters have four nodes and three zones. */
  public static ClusterExtension of(Application application) {
    return new ClusterExtension(
        requireNonNull(application, "application"), builder -> {}, builder -> {});
  }

  /** Returns a copy that changes the settings of each {@link InMemoryCluster}. */
  public ClusterExtension withInMemory(Consumer<InMemoryClusterBuilder> settings) {
    return new ClusterExtension(application, requireNonNull(settings, "settings"), simulated);
  }

  /**
   * Returns a copy that changes the settings of each {@link SimulatedCluster}. A seed set here
   * wins.
   */
  public ClusterExtension withSimulated(Consumer<SimulatedCluster.Builder> settings) {
    return new ClusterExtension(application, inMemory, requireNonNull(settings, "settings"));
  }

  @Override
  public boolean supportsParameter(ParameterContext parameter, ExtensionContext context) {
    Class<?> type = parameter.getParameter().getType();
    return type == InMemoryCluster.class || type == SimulatedCluster.class;
  }

  @Override
  public Object resolveParameter(ParameterContext parameter, ExtensionContext context) {
    if (context.getTestMethod().isEmpty()) {
      throw new ParameterResolutionException(
          "a cluster belongs to one test; make it a parameter of a @Test, @BeforeEach or @AfterEach"
              + " method");
    }
    return store(context)
        .getOrComputeIfAbsent(
            parameter.getParameter().getType(),
            type ->
                type == InMemoryCluster.class ? startInMemory() : startSimulated(seed(context)));
  }

  private InMemoryCluster startInMemory() {
    InMemoryClusterBuilder builder = InMemoryCluster.builder(application);
    inMemory.accept(builder);
    return builder.start();
  }

  private SimulatedCluster startSimulated(long seed) {
    SimulatedCluster.Builder builder = SimulatedCluster.builder(application).seed(seed);
    simulated.accept(builder);
    return builder.start();
  }

  private static long seed(ExtensionContext context) {
    Optional<String> given = context.getConfigurationParameter(SEED_PROPERTY);
    try {
      return given.isPresent()
          ? Long.parseLong(given.get().strip())
          : ThreadLocalRandom.current().nextLong(Integer.MAX_VALUE);
    } catch (NumberFormatException e) {
      throw new ParameterResolutionException(
          SEED_PROPERTY
              + " is \""
              + given.orElse("")
              + "\"; set it to the whole number that a failed test printed",
          e);
    }
  }

  @Override
  @SuppressWarnings("try") // The cluster in real time is only there to be closed.
  public void afterEach(ExtensionContext context) {
    InMemoryCluster inRealTime =
        store(context).remove(InMemoryCluster.class, InMemoryCluster.class);
    SimulatedCluster cluster =
        store(context).remove(SimulatedCluster.class, SimulatedCluster.class);
    try (inRealTime;
        cluster) {
      if (cluster != null) {
        context
            .getExecutionException()
            .ifPresent(failure -> report(context, failure, cluster.seed()));
      }
    }
  }

  private static void report(ExtensionContext context, Throwable failure, long seed) {
    String advice =
        "the simulated cluster had seed "
            + seed
            + "; repeat the run with -D"
            + SEED_PROPERTY
            + "="
            + seed;
    System.err.println(context.getDisplayName() + ": " + advice);
    failure.addSuppressed(new SeedNote(advice));
  }

  private ExtensionContext.Store store(ExtensionContext context) {
    return context.getStore(ExtensionContext.Namespace.create(this));
  }

  /** Carries the seed into test reports, which may drop what was printed. */
  private static final class SeedNote extends RuntimeException {
    private static final long serialVersionUID = 1;

    SeedNote(String message) {
      super(message, null, false, false);
    }
  }
}
