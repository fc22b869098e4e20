package io.serverlessbft.examples.lambda;

import static io.serverlessbft.examples.dronefleet.app.DroneFleet.CLAIM;
import static io.serverlessbft.examples.dronefleet.app.DroneFleet.DELIVER;
import static io.serverlessbft.examples.dronefleet.app.DroneFleet.PARCELS;
import static io.serverlessbft.examples.dronefleet.app.DroneFleet.REGISTER;
import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Spawn;
import io.serverlessbft.aws.LambdaHandler;
import io.serverlessbft.aws.LambdaSpawner;
import io.serverlessbft.core.cluster.Member;
import io.serverlessbft.core.cluster.Timeouts;
import io.serverlessbft.core.io.RoutingSpawner;
import io.serverlessbft.examples.dronefleet.app.DroneFleet.Order;
import io.serverlessbft.examples.dronefleet.app.DroneFleet.Point;
import io.serverlessbft.inmem.InMemoryCluster;
import io.serverlessbft.inmem.InMemoryClusterBuilder;
import io.serverlessbft.inmem.InMemorySpawner;
import io.serverlessbft.net.VerifierEndpoint;
import io.serverlessbft.testkit.LoopbackFunction;
import io.serverlessbft.testkit.LoopbackLambda;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;

/**
 * A cluster whose first zones are functions on a loopback Lambda, each in its own region. Other
 * zones run in this JVM.
 */
final class Deployment implements AutoCloseable {
  static final Path JAR = Path.of("target", "function.jar");
  static final String HANDLER = LambdaHandler.class.getName();
  private static final List<String> REGIONS = List.of("us-east-1", "eu-west-1", "ap-northeast-1");
  private static final Duration PATIENCE = Duration.ofMinutes(2);

  final LoopbackLambda aws = LoopbackLambda.start();
  final Relay relay = new Relay();
  final List<LoopbackFunction> functions = new ArrayList<>();

  /** What the spawners have told the nodes. */
  final Queue<String> failures = new ConcurrentLinkedQueue<>();

  final InMemoryCluster cluster;
  volatile boolean sendEvents;
  private final LambdaSpawner waiting = spawner(aws).build();
  private final LambdaSpawner events = spawner(aws).asynchronous(true).build();
  private final VerifierEndpoint endpoint;
  private final AtomicInteger inFlight = new AtomicInteger();
  private final AtomicLong parcels = new AtomicLong();

  Deployment(Application application, int lambdaZones) throws IOException {
    this(
        InMemoryCluster.builder(application),
        lambdaZones,
        UnaryOperator.identity(),
        UnaryOperator.identity());
  }

  Deployment(
      InMemoryClusterBuilder builder,
      int lambdaZones,
      UnaryOperator<Member> otherMembers,
      UnaryOperator<RoutingSpawner.Builder> otherRoutes)
      throws IOException {
    Map<String, String> regions = new HashMap<>();
    IntStream.range(0, lambdaZones).forEach(zone -> regions.put("zone-" + zone, REGIONS.get(zone)));
    cluster =
        builder
            // Long enough for a busy machine; whatever a dark cloud could cause comes by the
            // executor timeout.
            .timeouts(
                Timeouts.DEFAULT
                    .withShim(Duration.ofSeconds(10))
                    .withExecutor(Duration.ofSeconds(3)))
            .clients(client -> client.deadline(PATIENCE))
            .members(
                member -> {
                  String region = regions.get(member.name());
                  if (region != null) {
                    return member
                        .withProvider("aws")
                        .withRegion(region)
                        .withEndpoint(LoopbackLambda.functionArn(region, member.name()) + ":live");
                  }
                  return member.name().equals("verifier")
                      ? member.withEndpoint("https://127.0.0.1:" + relay.port())
                      : otherMembers.apply(member.withEndpoint("local:"));
                })
            .spawner(
                executors ->
                    otherRoutes
                        .apply(RoutingSpawner.builder())
                        .scheme("local", new InMemorySpawner(executors))
                        .scheme("arn", this::invoke)
                        .build())
            .start();
    endpoint =
        VerifierEndpoint.builder(cluster.description(), cluster.key("verifier"))
            .bindAddress(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0))
            .start(cluster.verifier()::exchange);
    relay.forwardTo(endpoint.address());
  }

  private CompletionStage<?> invoke(Spawn spawn) {
    inFlight.incrementAndGet();
    return (sendEvents ? events : waiting)
        .spawn(spawn)
        .whenComplete(
            (done, failure) -> {
              if (failure != null) {
                failures.add(failure.getMessage());
              }
              inFlight.decrementAndGet();
            });
  }

  void awaitIdle() {
    await("the spawns in flight", () -> inFlight.get() == 0);
  }

  static LambdaSpawner.Builder spawner(LoopbackLambda aws) {
    System.setProperty("aws.disableEc2Metadata", "true");
    return LambdaSpawner.builder()
        .endpointOverride(aws.endpoint())
        .credentials(
            StaticCredentialsProvider.create(
                AwsBasicCredentials.create(
                    LoopbackLambda.ACCESS_KEY_ID, LoopbackLambda.SECRET_ACCESS_KEY)));
  }

  /** Stores a zone's secret, and returns the settings of its function. */
  LoopbackFunction.Builder function(int zone) {
    String name = "zone-" + zone;
    String secret =
        Base64.getEncoder().encodeToString(cluster.key(name).toBytes())
            + "\n"
            + Base64.getEncoder().encodeToString(cluster.description().toBytes())
            + "\n";
    return aws.function(REGIONS.get(zone), name)
        .environment("SERVERLESSBFT_SECRET", aws.putSecret(REGIONS.get(zone), name, secret));
  }

  void deployWarm(int zones) throws IOException, InterruptedException {
    for (int zone = 0; zone < zones; zone++) {
      functions.add(function(zone).deploy(JAR, HANDLER));
      functions.get(zone).warmUp();
    }
  }

  /** Registers and claims a new parcel. */
  long claimParcel() {
    long id = parcels.incrementAndGet();
    Point destination = new Point((int) id, 7);
    assertThat(cluster.client().call(REGISTER, new Order(id, destination))).isEqualTo(id);
    assertThat(cluster.client().call(CLAIM, id)).isEqualTo(destination);
    return id;
  }

  CompletableFuture<Long> deliver(long parcel) {
    return cluster.client().submit(DELIVER, parcel);
  }

  void assertDeliveries(long parcel, int count) {
    assertThat(cluster.client().get(PARCELS, parcel).orElseThrow().deliveries()).isEqualTo(count);
  }

  String awaitFailure(String zone) {
    Supplier<Optional<String>> found =
        () ->
            failures.stream()
                .filter(message -> message.startsWith("zone " + zone + " "))
                .findFirst();
    await("a failure of " + zone, () -> found.get().isPresent());
    return found.get().orElseThrow();
  }

  void await(String what, BooleanSupplier condition) {
    long start = System.nanoTime();
    while (!condition.getAsBoolean()) {
      assertThat(Duration.ofNanos(System.nanoTime() - start))
          .as(
              () ->
                  "waiting for "
                      + what
                      + "; failures: "
                      + failures
                      + "; logs: "
                      + functions.stream().map(LoopbackFunction::log).toList())
          .isLessThan(PATIENCE);
      LockSupport.parkNanos(5_000_000);
    }
  }

  @Override
  public void close() throws IOException {
    cluster.close();
    waiting.close();
    events.close();
    aws.close();
    relay.close();
    endpoint.close();
  }
}
