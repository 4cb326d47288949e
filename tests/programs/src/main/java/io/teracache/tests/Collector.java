package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.H2;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedList;
import java.util.List;

/** What G1 does at its limits, and what it is kept from doing. */
final class Collector {
  private static Object held;

  private Collector() {}

  /** With a dead array below them, the last collection before an error would move the carriers. */
  static void lastDitch() {
    held = new long[2 << 20];
    Block<long[]> block = Space.numbers(7);
    held = null;
    fillH1();
    check(block.iterator().next()[0] == 7, "a record changed");
  }

  /** Runs out of memory, with large arrays and with small ones. */
  static void fillH1() {
    for (int bytes : new int[] {20_000_000, 1000}) {
      try {
        for (List<byte[]> hoard = new LinkedList<>(); ; ) {
          hoard.add(new byte[bytes]);
        }
      } catch (OutOfMemoryError expected) {
        Jvm.sink = null;
      }
    }
  }

  /**
   * An array right below the reserve comes and dies between a full collection and the next pause.
   */
  static void neighbourOfTheReserveDies() {
    held = new long[2 << 20];
    Block<long[]> block = Space.numbers(7);
    held = null;
    Jvm.collectFully();
    // Each takes the lowest free region.
    for (int i = 0; i < 10; i++) {
      Jvm.sink = new byte[3 << 19];
    }
    Jvm.collectYoung();
    fillH1();
    check(block.iterator().next()[0] == 7, "a record changed");
  }

  /** A full metaspace, which must be small, has several collections run within one pause. */
  static void nestedCollections() throws IOException {
    byte[] file = Graphs.boxFile();
    held = Jvm.store(1, i -> links(4000)).iterator().next();
    for (int round = 0; round < 10; round++) {
      // The targets are old and lie behind garbage, so the first inner collection moves them.
      List<Object> garbage = new ArrayList<>();
      List<Object> above = new ArrayList<>();
      for (Object[] link = (Object[]) held; link != null; link = (Object[]) link[0]) {
        garbage.add(new byte[500]);
        link[1] = new Object[] {new long[] {round}};
        above.add(minusOnes());
      }
      Jvm.collectFully();
      garbage.clear();
      try {
        for (List<Object> classes = new ArrayList<>(); ; ) {
          classes.add(new Graphs.Loader().define(file));
        }
      } catch (OutOfMemoryError expected) {
        Jvm.collectFully();
      }
      for (Object[] link = (Object[]) held; link != null; link = (Object[]) link[0]) {
        check(((long[]) ((Object[]) link[1])[0])[0] == round, "a write was lost");
      }
      Jvm.sink = above;
    }
  }

  private static long[] minusOnes() {
    long[] array = new long[101];
    Arrays.fill(array, -1);
    return array;
  }

  private static Object[] links(int count) {
    Object[] first = null;
    for (int i = 0; i < count; i++) {
      first = new Object[] {first, null};
    }
    return first;
  }

  /** A daemon thread is writing and reading H2 as the JVM exits. */
  static void exit() throws InterruptedException {
    Object[] record = Jvm.store(1, i -> new Object[1]).iterator().next();
    Jvm.daemon(
        () -> {
          for (long round = 0; ; round++) {
            record[0] = new long[] {round};
            for (int i = 0; i < 200_000; i++) {
              Jvm.sink = minusOnes();
            }
            if (!(record[0] instanceof long[] written && written[0] == round)) {
              System.out.println("a write was lost");
            }
          }
        });
    Thread.sleep(300);
    System.exit(0);
  }

  /** What the kernel says of the mappings of the file, for each line with this name. */
  private static List<String> ofMappings(String name) throws IOException {
    List<String> values = new ArrayList<>();
    boolean ours = false;
    for (String line : Files.readAllLines(Path.of("/proc/self/smaps"))) {
      if (line.matches("[0-9a-f]+-.*")) {
        ours = line.contains(Path.of("").toAbsolutePath() + "/") && line.endsWith("(deleted)");
      } else if (ours && line.startsWith(name)) {
        values.add(line.substring(name.length()).replace(" kB", "").trim());
      }
    }
    return values;
  }

  static void markingReachesOnlyWhatIsRead() throws IOException {
    Block<long[]> block = Jvm.store(400_000, i -> new long[10]);
    held = block.iterator();
    System.gc();
    Jvm.collectFully();
    long mapped = ofMappings("Rss:").stream().mapToLong(Long::parseLong).sum() << 10;
    check(0 < mapped && mapped < block.bytes() / 4, mapped + " bytes were read");
  }

  /** The target moves, and the field is not read again. */
  static void movedTargetOfAWrittenField() {
    Object[] record = Jvm.store(1, i -> new Object[1]).iterator().next();
    held = new long[1];
    record[0] = held;
    Jvm.collectYoung();
  }

  static void coreDumpsLeaveOutTheFile() throws IOException {
    Space.numbers(7).iterator().next()[0]++;
    List<String> flags = ofMappings("VmFlags:");
    check(flags.size() > 1 && flags.stream().allMatch(it -> it.contains("dd")), "dumped: " + flags);
  }

  /** Marking and failed allocations neither take H1 beyond its size nor let direct memory. */
  static void limitsAreThoseOfH1() {
    check(CACHE.statistics().h1Bytes() == H2.h1Bytes(), "H1 has another size");
    System.gc();
    Jvm.collectFully();
    try {
      ByteBuffer.allocateDirect((int) H2.h1Bytes() + 1);
      throw new AssertionError("direct memory is not limited by H1");
    } catch (OutOfMemoryError expected) {
      check(expected.getMessage().contains("direct"), expected.getMessage());
    }
  }
}
