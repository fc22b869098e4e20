package io.serverlessbft.aws;

import io.serverlessbft.testkit.LoopbackLambda;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;

/** Keeps the SDK on loopback: a region comes from each ARN, and the rest from here. */
final class Loopback {
  static final AwsCredentialsProvider CREDENTIALS =
      StaticCredentialsProvider.create(
          AwsBasicCredentials.create(
              LoopbackLambda.ACCESS_KEY_ID, LoopbackLambda.SECRET_ACCESS_KEY));

  static {
    System.setProperty("aws.disableEc2Metadata", "true");
  }

  private Loopback() {}

  static LambdaSpawner.Builder spawner(LoopbackLambda aws) {
    return LambdaSpawner.builder().credentials(CREDENTIALS).endpointOverride(aws.endpoint());
  }
}
