package io.serverlessbft.aws;

import java.io.IOException;
import java.time.Duration;
import java.util.Objects;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.ContainerCredentialsProvider;
import software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider;
import software.amazon.awssdk.awscore.defaultsmode.DefaultsMode;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.http.urlconnection.UrlConnectionHttpClient;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.secretsmanager.SecretsManagerClient;
import software.amazon.awssdk.services.secretsmanager.model.GetSecretValueRequest;
import software.amazon.awssdk.services.secretsmanager.model.ResourceNotFoundException;

/** Reads the zone's secret as the function's role. */
final class SecretsManagerSecret {
  private static final String VARIABLE = "SERVERLESSBFT_SECRET";
  private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(1);
  private static final Duration READ_TIMEOUT = Duration.ofSeconds(2);

  private SecretsManagerSecret() {}

  static String read() throws IOException {
    String arn = Objects.requireNonNullElse(System.getenv(VARIABLE), "").strip();
    if (!arn.matches("arn:aws[a-z-]*:secretsmanager:[a-z0-9-]+:[0-9]{12}:secret:[\\w/+=.@-]+")) {
      // Its value is not quoted, since it may be the secret itself.
      throw new IOException(
          "the function's variable "
              + VARIABLE
              + " holds no ARN of a secret; set it to that of the zone's secret in Secrets Manager");
    }
    String value;
    try (SecretsManagerClient client =
        SecretsManagerClient.builder()
            .region(Region.of(arn.split(":", -1)[3]))
            .credentialsProvider(roleCredentials())
            .defaultsMode(DefaultsMode.STANDARD)
            .httpClientBuilder(
                UrlConnectionHttpClient.builder()
                    .connectionTimeout(CONNECT_TIMEOUT)
                    .socketTimeout(READ_TIMEOUT))
            .build()) {
      value =
          client
              .getSecretValue(GetSecretValueRequest.builder().secretId(arn).build())
              .secretString();
    } catch (ResourceNotFoundException e) {
      throw new IOException(
          "secret "
              + arn
              + " does not exist or has no value; store the zone's key there, or correct "
              + VARIABLE,
          e);
    } catch (SdkException e) {
      throw new IOException(
          "secret "
              + arn
              + " cannot be read ("
              + Text.plain(e.getMessage())
              + "); allow the function's role secretsmanager:GetSecretValue on it, and in a VPC give it a route to Secrets Manager",
          e);
    }
    if (value == null) {
      throw new IOException("secret " + arn + " is binary; store it as a string");
    }
    return value;
  }

  /**
   * Lambda hands over the role's credentials in variables, or with SnapStart at a local address.
   * The default chain would also try others, slowly.
   */
  private static AwsCredentialsProvider roleCredentials() {
    return System.getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") == null
        ? EnvironmentVariableCredentialsProvider.create()
        : ContainerCredentialsProvider.builder().build();
  }
}
