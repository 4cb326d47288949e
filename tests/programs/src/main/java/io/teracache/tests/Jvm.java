package io.teracache.tests;

import io.teracache.Block;
import io.teracache.BlockRefusedException;
import io.teracache.H2;
import io.teracache.UnavailableException;
import io.teracache.internal.Layout;
import io.teracache.internal.Reclaimer;
import io.teracache.internal.blocks.BlockStore;
import java.io.Serializable;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Iterator;
import java.util.concurrent.Callable;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.IntFunction;
import java.util.stream.IntStream;

/** What the programs without Spark share. Their cache file is in the working directory. */
final class Jvm {
  static final H2 CACHE = start();
  private static final Layout.Row AT_THE_START = Reclaimer.counters();

  static volatile Object sink;

  private Jvm() {}

  private static H2 start() {
    try {
      H2 h2 = H2.start(Path.of("."));
      h2.setVerify(Boolean.getBoolean("verify"));
      return h2;
    } catch (UnavailableException e) {
      throw new IllegalStateException(e.getMessage());
    }
  }

  /** Its instances stay in H1, as those of a registry do. */
  record Token(int id) implements Serializable {
    private Object readResolve() {
      return this;
    }
  }

  static void check(boolean holds, String what) {
    if (!holds) {
      throw new AssertionError(what);
    }
  }

  static <T> Iterator<T> records(int count, IntFunction<T> make) {
    return IntStream.range(0, count).mapToObj(make).iterator();
  }

  static BlockStore newStore() {
    return new BlockStore("{}", CACHE.statistics().capacityBytes());
  }

  static long counter(String name) {
    return Reclaimer.counters().get(name);
  }

  /** A counter that only adds up, without what the self-test has added. */
  static long total(String name) {
    return counter(name) - AT_THE_START.get(name);
  }

  static <T> Block<T> store(int count, IntFunction<T> make) {
    try {
      return CACHE.newRegion().store(records(count, make));
    } catch (BlockRefusedException e) {
      throw new AssertionError(e);
    }
  }

  static void daemon(Runnable body) {
    Thread thread = new Thread(body);
    thread.setDaemon(true);
    thread.start();
  }

  /**
   * Runs a step that takes a moment. After ten seconds another process prints the message and kills
   * this one, since a JVM with a broken lock cannot even halt.
   */
  static void killedIfItHangs(String message, Callable<?> step) throws Exception {
    String watch = "read -t 10; (( $? > 128 )) && echo \"$0\" >&2 && kill -KILL $PPID";
    Process watcher =
        new ProcessBuilder("bash", "-c", watch, message).redirectError(Redirect.INHERIT).start();
    try {
      step.call();
    } finally {
      watcher.getOutputStream().close();
    }
  }

  static void await(String what, BooleanSupplier done) {
    for (int waits = 0; !done.getAsBoolean(); waits++) {
      check(waits < 1200, "gave up waiting until " + what);
      LockSupport.parkNanos(50_000_000);
    }
  }

  /** Fills the young generation until it has been collected a few times. */
  static void collectYoung() {
    for (long end = CACHE.statistics().pauses() + 3; CACHE.statistics().pauses() < end; ) {
      for (int i = 0; i < 1000; i++) {
        long[] junk = new long[100];
        Arrays.fill(junk, -1);
        sink = junk;
      }
    }
  }

  /** The JVM collects all that it can before it gives up on an allocation. */
  static void collectFully() {
    failToAllocate(H2.h1Bytes());
  }

  /** The same while carriers may be coming, when H1 has a part of the reserve for a moment. */
  static void collectFullyBesideWriters() {
    failToAllocate(H2.h1Bytes() + H2.objectLimit() - (1 << 20));
  }

  private static void failToAllocate(long bytes) {
    try {
      sink = new long[(int) (bytes / Long.BYTES)];
      throw new AssertionError("H1 took an array that it has no room for");
    } catch (OutOfMemoryError expected) {
      sink = null;
    }
  }
}
