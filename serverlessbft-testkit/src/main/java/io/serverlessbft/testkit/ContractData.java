package io.serverlessbft.testkit;

import static io.serverlessbft.testkit.Promises.broken;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.AbstractList;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import org.jspecify.annotations.Nullable;

/** Inputs and assertions that the suites share. */
final class ContractData {
  /** What a {@link #failingAtEnd} list throws. */
  static final class InjectedFailure extends RuntimeException {
    private static final long serialVersionUID = 1;

    InjectedFailure() {
      super("the contract suite made this call fail halfway");
    }
  }

  private ContractData() {}

  static byte[] hex(String digits) {
    return HexFormat.of().parseHex(digits);
  }

  /** Returns bytes that do not compress, and are the same for the same seed. */
  static byte[] noise(int length, long seed) {
    byte[] bytes = new byte[length];
    new Random(seed).nextBytes(bytes);
    return bytes;
  }

  /** Returns a list whose last element cannot be read, to stop any adapter in mid-write. */
  static <T> List<T> failingAtEnd(List<T> elements) {
    return new AbstractList<>() {
      @Override
      public T get(int index) {
        if (index == elements.size() - 1) {
          throw new InjectedFailure();
        }
        return elements.get(index);
      }

      @Override
      public int size() {
        return elements.size();
      }
    };
  }

  static void assertSameBytes(
      List<? extends byte @Nullable []> expected,
      List<? extends byte @Nullable []> actual,
      String promise) {
    assertEquals(expected.size(), actual.size(), broken(promise) + " (number of elements)");
    for (int i = 0; i < expected.size(); i++) {
      assertArrayEquals(expected.get(i), actual.get(i), broken(promise) + " (element " + i + ")");
    }
  }
}
