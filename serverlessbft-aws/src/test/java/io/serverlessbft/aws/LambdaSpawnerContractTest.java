package io.serverlessbft.aws;

import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.testkit.LoopbackLambda;
import io.serverlessbft.testkit.SpawnerContract;
import java.io.IOException;
import java.util.Map;
import org.junit.jupiter.api.Nested;

class LambdaSpawnerContractTest {
  @Nested
  class WaitingForTheFunction extends OnLoopback {
    WaitingForTheFunction() {
      super(false);
    }
  }

  @Nested
  class SendingEvents extends OnLoopback {
    SendingEvents() {
      super(true);
    }
  }

  abstract static class OnLoopback extends SpawnerContract {
    private final boolean asynchronous;

    OnLoopback(boolean asynchronous) {
      this.asynchronous = asynchronous;
    }

    @Override
    protected ExecutorSpawner newSpawner(Map<String, ZoneExecutor> zones) throws IOException {
      LoopbackLambda aws = closeAfterTest(LoopbackLambda.start());
      zones.forEach(
          (zone, executor) ->
              aws.function(region(zone), zone)
                  .deploy(
                      (event, timeLeft) -> {
                        executor.execute(SpawnEvent.fromJson(event).payload(), timeLeft);
                        return new byte[0];
                      }));
      return Loopback.spawner(aws).asynchronous(asynchronous).maxInFlight(32).build();
    }

    @Override
    protected String endpoint(String zone) {
      return LoopbackLambda.functionArn(region(zone), zone);
    }

    private static String region(String zone) {
      return "us-" + zone + "-2";
    }
  }
}
