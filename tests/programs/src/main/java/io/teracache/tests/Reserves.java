package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.BlockRefusedException;
import io.teracache.H2;
import io.teracache.Refusal;
import io.teracache.Region;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryUsage;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** The part of the Java heap that is set aside for objects, and the carriers that come in it. */
final class Reserves {
  private static final int RECORDS_IN_A_MIB = 128;
  private static final int LENGTH = 1000;

  private static Object held;

  private Reserves() {}

  private static Block<long[]> fill(int mib) {
    return Jvm.store(mib * RECORDS_IN_A_MIB, i -> LargeObjects.counting(i, LENGTH));
  }

  private static void checkFilled(Block<long[]> block) {
    int position = 0;
    for (long[] record : block) {
      LargeObjects.checkCounts(record, position++, LENGTH);
    }
  }

  private static long mappingsOfTheFile() throws IOException {
    try (Stream<String> lines = Files.lines(Path.of("/proc/self/maps"))) {
      return lines.filter(it -> it.contains(Path.of("").toAbsolutePath() + "/")).count();
    }
  }

  /** H1 keeps its size meanwhile, also under the last-ditch collection. */
  static void carriersComeOnDemand() throws IOException {
    long before = mappingsOfTheFile();
    Block<long[]> block = fill(150);
    check(before < 24 && mappingsOfTheFile() > 70, "carriers came at another time");
    Collector.fillH1();
    Jvm.collectFully();
    checkFilled(block);
    Jvm.sink = new byte[(int) (H2.h1Bytes() / 3)];
  }

  /** Carriers take the place of a dead array, so H1 gets regions that were the reserve's. */
  static void regionsGoBackToH1() {
    held = new long[5 << 20];
    Block<long[]> first = fill(1);
    held = null;
    System.gc();
    Block<long[]> second = fill(60);
    Object[][] old = new Object[200_000][1];
    for (int round = 0; round < 8; round++) {
      for (int i = 0; i < old.length; i++) {
        old[i][0] = new long[] {round, i};
      }
      Jvm.collectYoung();
      for (int i = 0; i < old.length; i++) {
        check(
            old[i][0] instanceof long[] it && Arrays.equals(it, new long[] {round, i}),
            "a write was lost");
      }
    }
    List.of(first, second).forEach(Reserves::checkFilled);
  }

  static void objectsHaveALimitOfTheirOwn() {
    check(CACHE.statistics().capacityBytes() > 4 * H2.objectLimit(), "the capacity is no larger");
    Refusals.expect(Refusal.CAPACITY, Refusals.PLAIN, i -> new byte[4000]);
    checkFilled(fill((int) (H2.objectLimit() >> 20) * 3 / 4));
  }

  static void theCapacityIsAShareOfTheDisk() throws IOException {
    var disk = Files.getFileStore(Path.of("."));
    long spare = disk.getUsableSpace() - disk.getTotalSpace() / 6;
    checkFilled(fill(4));
    double share = (double) CACHE.statistics().capacityBytes() / spare;
    check(H2.capacityFollowsDisk() && 0.3 < share && share < 0.7, "its share is " + share);
  }

  static void theHeapsSizeIsThatOfH1() {
    checkFilled(fill(100));
    Runtime runtime = Runtime.getRuntime();
    MemoryUsage bean = ManagementFactory.getMemoryMXBean().getHeapMemoryUsage();
    check(
        runtime.maxMemory() == H2.h1Bytes() && bean.getMax() == H2.h1Bytes(),
        "the most is " + bean);
    long used = runtime.totalMemory() - runtime.freeMemory();
    for (long bytes : List.of(used, runtime.totalMemory(), bean.getUsed(), bean.getCommitted())) {
      check(0 < bytes && bytes <= H2.h1Bytes(), bytes + " is no size within H1");
    }
  }

  /** Every second block is on trial, stale or written, and would take two mappings. */
  static void manyBlocks() throws IOException {
    List<Block<Object[]>> even = new ArrayList<>();
    List<Block<Object[]>> odd = new ArrayList<>();
    Region region = CACHE.newRegion();
    Jvm.collectFully();
    held = new long[1 << 16];
    Jvm.Token token = new Jvm.Token(1);
    for (int i = 0; i < Integer.getInteger("blocks"); i++) {
      Object[] record = {"block " + i, i % 2 == 0 ? token : null};
      try {
        (i % 2 == 0 ? even : odd).add(region.store(Jvm.records(1, n -> record)));
      } catch (BlockRefusedException e) {
        throw new AssertionError(e);
      }
    }
    held = null;
    long stale = Jvm.total("extents_made_stale");
    Jvm.collectFully();
    check(Jvm.total("extents_made_stale") >= stale + even.size(), "the token has not moved");
    check(mappingsOfTheFile() < 10_000, "a repair takes a mapping for each block");
    for (Block<Object[]> block : even) {
      check(block.iterator().next()[1] == token, "a field was not repaired");
    }
    List<Object[]> records = odd.stream().map(block -> block.iterator().next()).toList();
    records.forEach(record -> record[1] = record[0]);
    check(mappingsOfTheFile() < 10_000, "a write takes a mapping for each block");
    long before = CACHE.statistics().heldBytes();
    even.forEach(Block::free);
    CACHE.reclaim();
    check(CACHE.statistics().heldBytes() <= before * 0.51, "the blocks were not freed");
    for (int i = 0; i < records.size(); i++) {
      check(records.get(i)[1].equals("block " + (2 * i + 1)), "a write was lost");
    }
  }
}
