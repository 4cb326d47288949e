package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import com.sun.management.HotSpotDiagnosticMXBean;
import io.teracache.Block;
import java.io.IOException;
import java.lang.management.ManagementFactory;

/** What operators run on a JVM leaves H2 as it was. */
final class Tools {
  private static long[] held;
  private static Object[] written;

  private Tools() {}

  private static Block<long[]> someOfEveryState() {
    Block<long[]> block = Space.numbers(7);
    held = block.iterator().next();
    Space.freeAndOverwrite(Space.numbers(0));
    return block;
  }

  private static void checkUnchanged(Block<long[]> block) {
    Jvm.collectFully();
    long expected = 7;
    for (long[] record : block) {
      check(record[0] == expected++, "a record changed");
    }
    check(held == block.iterator().next(), "a record moved");
  }

  static void heapDump() throws IOException {
    Block<long[]> block = someOfEveryState();
    for (boolean live : new boolean[] {false, true}) {
      ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class)
          .dumpHeap(live + ".hprof", live);
    }
    checkUnchanged(block);
  }

  static void outOfMemory() {
    checkUnchanged(someOfEveryState());
  }

  /** Says when it is ready, and waits for a line while tools attach. */
  static void underTools() throws IOException {
    Block<long[]> block = someOfEveryState();
    int hash = held.hashCode();
    written = Jvm.store(1, i -> new Object[] {"before"}).iterator().next();
    long[] locked = Jvm.store(1, i -> new long[1]).iterator().next();
    synchronized (locked) {
      System.out.println("ready");
      System.in.read();
    }
    check(held.hashCode() == hash, "a header changed");
    check(written.hashCode() == System.identityHashCode(written), "a new hash does not last");
    check(written[0].equals(System.getProperty("written", "before")), "a write was lost");
    checkUnchanged(block);
  }
}
