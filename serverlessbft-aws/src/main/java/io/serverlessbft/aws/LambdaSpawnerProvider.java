package io.serverlessbft.aws;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.spi.AdapterSettings;
import io.serverlessbft.api.spi.SpawnerProvider;
import java.net.URI;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import software.amazon.awssdk.auth.credentials.ProfileCredentialsProvider;

/**
 * Makes a {@link LambdaSpawner} for each zone of a configuration file whose endpoint is an ARN. It
 * is found by {@link java.util.ServiceLoader}.
 */
class LambdaSpawnerProvider implements SpawnerProvider {
  /** ServiceLoader needs a public class. Nested in one that is not, it is no part of the API. */
  public static final class Service extends LambdaSpawnerProvider {}

  @Override
  public Set<String> schemes() {
    return Set.of("arn");
  }

  @Override
  public Set<String> settingNames() {
    return Set.of("profile", "asynchronous", "max_in_flight", "timeout", "endpoint_override");
  }

  @Override
  public ExecutorSpawner create(String zone, String endpoint, AdapterSettings settings) {
    try {
      var unused = FunctionArn.parse(endpoint);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("zone " + zone + ": " + e.getMessage(), e);
    }
    LambdaSpawner.Builder builder = LambdaSpawner.builder();
    settings
        .text("profile")
        .ifPresent(name -> builder.credentials(ProfileCredentialsProvider.create(name)));
    settings.flag("asynchronous").ifPresent(builder::asynchronous);
    apply(
        settings,
        "max_in_flight",
        settings.number("max_in_flight").stream().boxed().findFirst(),
        count -> builder.maxInFlight((int) Math.max(0, Math.min(count, Integer.MAX_VALUE))));
    apply(settings, "timeout", settings.duration("timeout"), builder::timeout);
    apply(
        settings,
        "endpoint_override",
        settings.text("endpoint_override"),
        uri -> builder.endpointOverride(URI.create(uri)));
    return builder.build();
  }

  private static <T> void apply(
      AdapterSettings settings, String name, Optional<T> value, Consumer<T> setter) {
    try {
      value.ifPresent(setter);
    } catch (IllegalArgumentException e) {
      throw settings.mistake(name, Text.plain(e.getMessage()));
    }
  }
}
