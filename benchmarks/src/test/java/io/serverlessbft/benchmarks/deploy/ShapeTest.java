package io.serverlessbft.benchmarks.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.benchmarks.load.Operation;
import io.serverlessbft.benchmarks.load.Records;
import io.serverlessbft.benchmarks.load.Workload;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ShapeTest {
  @Test
  void aRequestThatWaitsLongStaysWhole(@TempDir Path folder)
      throws IOException, InterruptedException {
    Shape shape = new Shape();
    shape.folder = folder;
    shape.allowWait(400);
    Workload workload = Workload.uniform(1, 10).withWait(400);
    try (Deployment cluster = shape.start(new Records())) {
      List<Operation> updates =
          Collections.nCopies(
              10, new Operation(Operation.Kind.UPDATE, 0, Records.firstValue(0), 0));
      assertThat(cluster.newCallers(1).get(0).call(workload.procedure(), updates)).isEmpty();
      assertThat(cluster.usage().slots()).isEqualTo(1);
    }
  }
}
