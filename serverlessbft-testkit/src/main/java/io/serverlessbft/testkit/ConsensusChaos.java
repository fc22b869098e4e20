package io.serverlessbft.testkit;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;

/** Random trouble for a {@link ConsensusRun}. */
final class ConsensusChaos {
  private static final int STEPS = 30;

  private ConsensusChaos() {}

  /**
   * Splits the network, restarts nodes, replaces primaries and holds the watermark back; then ends
   * all that.
   */
  static void stir(ConsensusRun run) {
    Random random = run.random;
    run.startAll();
    for (int step = 0; step < STEPS; step++) {
      run.wantedSlots =
          Math.max(
              run.wantedSlots,
              Math.min(
                  run.wantedSlots + random.nextInt(3), run.watermark() + ConsensusRun.WINDOW + 1));
      StandInNode node = run.nodes.get(random.nextInt(run.nodes.size()));
      switch (random.nextInt(9)) {
        case 0, 1 -> run.replacePrimary();
        case 2 -> {
          node.crash();
          run.after(random.nextInt(300), run::startAll);
        }
        case 3 -> {
          run.nodes.forEach(StandInNode::crash);
          run.startAll();
        }
        case 4 -> split(run, run.nodes.stream().filter(each -> random.nextBoolean()).toList());
        case 5 -> run.connected = (from, to) -> true;
        case 6 -> run.verifierApplies = random.nextBoolean();
        default -> {
          run.loss = random.nextInt(4) / 10.0;
          run.maxDelayMillis = 1 + random.nextInt(40);
        }
      }
      // Short steps cut into the middle of a round of votes.
      run.runFor(random.nextInt(random.nextBoolean() ? 25 : 400));
    }
    run.runFor(300);
    run.connected = (from, to) -> true;
    run.loss = 0;
    run.maxDelayMillis = 3;
    run.verifierApplies = true;
    run.startAll();
  }

  static void split(ConsensusRun run, List<StandInNode> side) {
    run.connected = (from, to) -> side.contains(from) == side.contains(to);
  }

  /** Returns the bytes cut, lengthened, changed in one place, or with an enormous number put in. */
  static byte[] mutate(byte[] bytes, Random random) {
    int at =
        random.nextInt(Math.min(bytes.length, random.nextBoolean() ? 6 : Integer.MAX_VALUE) + 1);
    byte[] copy = Arrays.copyOf(bytes, Math.max(bytes.length, at + 1));
    switch (random.nextInt(6)) {
      case 0 -> {
        return Arrays.copyOf(bytes, at);
      }
      case 1 -> {
        return Arrays.copyOf(bytes, bytes.length + 1 + random.nextInt(100));
      }
      case 2 -> random.nextBytes(copy);
      case 3 -> copy[at] = (byte) random.nextInt(10);
      case 4 -> copy[at] ^= (byte) (1 << random.nextInt(8));
      default -> {
        byte[] enormous =
            HexFormat.of().parseHex(random.nextBoolean() ? "ffffffffffffff7f" : "7fffffffffffffff");
        return ByteBuffer.allocate(copy.length + enormous.length - 1)
            .put(copy, 0, at)
            .put(enormous)
            .put(copy, at + 1, copy.length - at - 1)
            .array();
      }
    }
    return copy;
  }
}
