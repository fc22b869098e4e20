package io.serverlessbft.cli;

import static java.util.Objects.requireNonNull;

import io.serverlessbft.config.ClusterConfig;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a child process running for each role that the latest epoch asks for, until it is
 * interrupted.
 */
final class Supervisor {
  private static final Logger LOG = LoggerFactory.getLogger(Supervisor.class);
  private static final long FIRST_PAUSE_MILLIS = 500;
  private static final long LONGEST_PAUSE_MILLIS = 10_000;

  private final PrintWriter out;
  private final PrintWriter err;
  private final boolean many;
  private final Map<String, Post> posts = new LinkedHashMap<>();
  private boolean started;

  /** One role, and the process that has it now. */
  private static final class Post {
    Child child;
    long pauseMillis;
    OptionalLong restartAtNanos = OptionalLong.empty();
    boolean wasReady;

    Post(Child child) {
      this.child = child;
    }
  }

  private Supervisor(PrintWriter out, PrintWriter err, boolean many) {
    this.out = out;
    this.err = err;
    this.many = many;
  }

  /** Passes its child's output on as it is. */
  static Supervisor ofOne(PrintWriter out, PrintWriter err) {
    return new Supervisor(out, err, false);
  }

  /** Puts each child's name before its lines. */
  static Supervisor ofMany(PrintWriter out, PrintWriter err) {
    return new Supervisor(out, err, true);
  }

  /**
   * Returns the exit code. A role that cannot start the first time is a mistake that no restart
   * mends, and ends all.
   */
  int run(
      ClusterConfig first,
      boolean endWithInput,
      Function<ClusterConfig, Map<String, List<String>>> argumentsByRole)
      throws IOException {
    EpochWatch watch = new EpochWatch(first);
    try (Termination termination = new Termination(RoleCommand.GRACE.multipliedBy(2))) {
      try {
        if (endWithInput) {
          termination.followParent();
        }
        long epoch = 0;
        while (!termination.isRequested()) {
          ClusterConfig latest = watch.latest();
          if (latest.epoch() > epoch) {
            epoch = latest.epoch();
            staff(argumentsByRole.apply(latest));
          }
          if (posts.isEmpty()) {
            return 0;
          }
          for (Map.Entry<String, Post> post : posts.entrySet()) {
            if (!tend(post.getKey(), post.getValue())) {
              return Main.FAILED;
            }
          }
          if (!started && posts.values().stream().allMatch(post -> post.wasReady)) {
            started = true;
            if (many) {
              out.println(
                  RoleCommand.READY + posts.size() + " roles of " + latest + "; Ctrl-C stops them");
            }
          }
          Thread.sleep(50);
        }
      } catch (InterruptedException e) {
        LOG.debug("interrupted");
      } finally {
        Child.stopAll(posts.values().stream().map(post -> post.child).toList());
      }
    }
    return 0;
  }

  private void staff(Map<String, List<String>> wanted) throws IOException {
    List<String> gone = posts.keySet().stream().filter(name -> !wanted.containsKey(name)).toList();
    Child.stopAll(gone.stream().map(name -> requireNonNull(posts.remove(name)).child).toList());
    for (Map.Entry<String, List<String>> role : wanted.entrySet()) {
      if (!posts.containsKey(role.getKey())) {
        posts.put(
            role.getKey(),
            new Post(new Child(role.getValue(), many ? "[" + role.getKey() + "] " : "", out, err)));
      }
    }
  }

  /** Restarts a child that has ended, and returns whether to go on. */
  private boolean tend(String name, Post post) throws IOException {
    boolean ended = post.child.hasEnded();
    post.wasReady |= post.child.isReady();
    if (!ended) {
      return true;
    }
    if (!started && !post.wasReady) {
      return false;
    }
    if (post.restartAtNanos.isEmpty()) {
      // One that served is replaced at once, since a procedure may have killed it.
      post.pauseMillis =
          post.child.isReady()
              ? 0
              : Math.min(LONGEST_PAUSE_MILLIS, Math.max(FIRST_PAUSE_MILLIS, 2 * post.pauseMillis));
      post.restartAtNanos =
          OptionalLong.of(System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(post.pauseMillis));
    } else if (System.nanoTime() - post.restartAtNanos.getAsLong() >= 0) {
      // A round later, so that a Ctrl-C that reached the child first has reached this process too.
      LOG.warn("{} ended with code {}; starting it again", name, post.child.exitCode());
      post.child = post.child.again();
      post.restartAtNanos = OptionalLong.empty();
    }
    return true;
  }
}
