package io.serverlessbft.benchmarks.ycsb;

import static org.assertj.core.api.Assertions.assertThat;

import io.serverlessbft.inmem.InMemoryCluster;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.Vector;
import org.junit.jupiter.api.Test;
import site.ycsb.ByteIterator;
import site.ycsb.Status;
import site.ycsb.StringByteIterator;

class BindingTest {
  @Test
  @SuppressWarnings("JdkObsolete") // YCSB's signature.
  void updatesKeepOtherFieldsAndScansFollowTheKeys() {
    try (InMemoryCluster cluster = InMemoryCluster.start(new Rows())) {
      ServerlessBftBinding binding = new ServerlessBftBinding(cluster.client());
      for (String key : List.of("d", "c", "a", "b")) {
        assertThat(binding.insert("t", key, fields(Map.of("name", key, "size", "1"))))
            .isEqualTo(Status.OK);
      }
      assertThat(binding.update("t", "b", fields(Map.of("size", "2")))).isEqualTo(Status.OK);
      assertThat(binding.delete("t", "c")).isEqualTo(Status.OK);
      assertThat(binding.update("t", "c", fields(Map.of("size", "2")))).isEqualTo(Status.NOT_FOUND);
      assertThat(binding.read("other", "a", null, new HashMap<>())).isEqualTo(Status.NOT_FOUND);

      Map<String, ByteIterator> row = new HashMap<>();
      assertThat(binding.read("t", "b", null, row)).isEqualTo(Status.OK);
      assertThat(StringByteIterator.getStringMap(row)).isEqualTo(Map.of("name", "b", "size", "2"));
      Vector<HashMap<String, ByteIterator>> rows = new Vector<>();
      assertThat(binding.scan("t", "b", 5, Set.of("name"), rows)).isEqualTo(Status.OK);
      assertThat(rows.stream().map(StringByteIterator::getStringMap))
          .containsExactly(Map.of("name", "b"), Map.of("name", "d"));
    }
  }

  private static Map<String, ByteIterator> fields(Map<String, String> values) {
    return StringByteIterator.getByteIteratorMap(values);
  }

  @Test
  void wrongDataCountsAsFailed() {
    assertThat(
            Summary.parse(
                List.of(
                    "[OVERALL], Throughput(ops/sec), 12.5",
                    "[READ], Operations, 9",
                    "[READ], Return=OK, 9",
                    "[READ], Return=NOT_FOUND, 1",
                    "[VERIFY], Return=OK, 7",
                    "[VERIFY], Return=UNEXPECTED_STATE, 2")))
        .isEqualTo(new Summary(12.5, 9, 7, 3));
  }
}
