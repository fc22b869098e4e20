package io.serverlessbft.aws;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.amazonaws.services.lambda.runtime.Context;
import com.amazonaws.services.lambda.runtime.RequestStreamHandler;
import io.serverlessbft.api.Application;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.api.spi.Consensus;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.ServiceLoader;
import java.util.function.IntConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The Lambda function of one zone. Name this class as the function's handler, and list your {@link
 * Application} in {@code META-INF/services/io.serverlessbft.api.Application}; or extend it, and
 * pass the application to a constructor.
 *
 * <p>The variable {@code SERVERLESSBFT_SECRET} holds the ARN of a secret in Secrets Manager with
 * two lines of Base64: the zone's {@link io.serverlessbft.core.cluster.PartyKey#toBytes key}, and
 * the {@link io.serverlessbft.core.cluster.ClusterDescription#toBytes cluster description}. The
 * second may be left out if the jar has the description as {@code serverlessbft-cluster.bin}. The
 * secret is read again every 5 minutes, or after 10 seconds if an invocation has failed.
 *
 * <p>An invocation reports to the verifier before it returns, and before the function's time is up.
 * If a procedure still runs by then, the handler ends its process, which Lambda replaces. With
 * SnapStart, the snapshot holds no key, connection or random state of this library.
 */
public class LambdaHandler implements RequestStreamHandler {
  /** Kept back from the executor, to answer Lambda in. */
  private static final Duration ANSWER_TIME = Duration.ofMillis(100);

  private final FunctionZone zone;
  private final IntConsumer endProcess;

  /**
   * Runs the procedures of every {@link Application} that {@link ServiceLoader} finds.
   *
   * @throws IllegalArgumentException if there is none, or two procedures share a name and version
   */
  public LambdaHandler() {
    this(findApplications());
  }

  /** Runs this application's procedures. */
  protected LambdaHandler(Application application) {
    this(zone(application, null), Runtime.getRuntime()::halt);
  }

  /** Runs this application's procedures, in a cluster with a consensus protocol of your own. */
  protected LambdaHandler(Application application, Consensus consensus) {
    this(zone(application, requireNonNull(consensus, "consensus")), Runtime.getRuntime()::halt);
  }

  LambdaHandler(FunctionZone zone, IntConsumer endProcess) {
    this.zone = zone;
    this.endProcess = endProcess;
  }

  private static Application findApplications() {
    List<Procedure<?, ?>> procedures = new ArrayList<>();
    ServiceLoader.load(Application.class)
        .forEach(application -> procedures.addAll(application.procedures()));
    if (procedures.isEmpty()) {
      throw new IllegalArgumentException(
          "the function's jar has no procedures; name your Application's class in META-INF/services/"
              + Application.class.getName());
    }
    return Application.of(procedures);
  }

  private static FunctionZone zone(Application application, @Nullable Consensus consensus) {
    FunctionZone zone =
        new FunctionZone(
            Application.of(application.procedures()),
            consensus,
            SecretsManagerSecret::read,
            Instant::now);
    // Every instance restored from a snapshot would share what is made here.
    if (!"snap-start".equals(System.getenv("AWS_LAMBDA_INITIALIZATION_TYPE"))) {
      zone.prepare();
    }
    return zone;
  }

  /**
   * Runs one spawn of a {@link LambdaSpawner}.
   *
   * @throws IllegalArgumentException if the event is no spawn for this zone of this cluster
   * @throws IOException if the secret is unusable, or the verifier cannot be reached
   */
  @Override
  public final void handleRequest(InputStream input, OutputStream output, Context context)
      throws IOException {
    try {
      zone.execute(SpawnEvent.fromJson(input.readAllBytes()), () -> timeLeft(context));
      output.write("null".getBytes(UTF_8));
    } catch (IOException | RuntimeException e) {
      endIfRunaway(context, "the invocation failed (" + Text.plain(e.getMessage()) + ")", 1);
      throw e;
    }
    endIfRunaway(context, "the report is sent", SpawnEvent.RUNAWAY_EXIT_STATUS);
  }

  private static Duration timeLeft(Context context) {
    return Duration.ofMillis(
        Math.max(1, context.getRemainingTimeInMillis() - ANSWER_TIME.toMillis()));
  }

  /** A frozen runaway would wake with every later invocation, and take its CPU. */
  private void endIfRunaway(Context context, String outcome, int status) {
    if (zone.hasRunaway()) {
      context
          .getLogger()
          .log(
              "a procedure runs past its time limit and cannot be stopped; "
                  + outcome
                  + ", and this instance ends, to be replaced\n");
      endProcess.accept(status);
    }
  }
}
