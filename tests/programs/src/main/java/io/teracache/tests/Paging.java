package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/** A cache of over twice DR2 keeps to it, and a pass reads only what does not fit. */
final class Paging {
  private static final long DR2 = Long.getLong("teracache.dr2");
  private static final int BLOCKS = 8;
  private static final int RECORDS = 100_000;

  private Paging() {}

  private static List<Block<long[]>> fill() {
    List<Block<long[]>> blocks = new ArrayList<>();
    while (blocks.size() < BLOCKS) {
      blocks.add(Jvm.store(RECORDS, Paging::numbered));
      check(CACHE.residentBytes() < 1.1 * DR2, "the fill took more than DR2");
    }
    check(CACHE.statistics().liveBytes() > 2 * DR2, "the cache is too small for this test");
    return blocks;
  }

  private static long[] numbered(int number) {
    long[] record = new long[100];
    record[99] = number;
    return record;
  }

  private static long bytesRead() {
    try {
      String counts = Files.readString(Path.of("/proc/self/io"));
      return Long.parseLong(counts.replaceAll("(?s).*read_bytes: (\\d+).*", "$1"));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void awaitWithinDr2() {
    Jvm.await("the cache is within DR2", () -> CACHE.residentBytes() < 1.05 * DR2);
  }

  private static void checkPasses(List<Block<long[]>> blocks) {
    for (int pass = 0; pass < 4; pass++) {
      long before = bytesRead();
      for (Block<long[]> block : blocks) {
        int expected = 0;
        for (long[] record : block) {
          check(record[99] == expected++, "a record changed");
        }
        awaitWithinDr2();
      }
      double share = (bytesRead() - before) / (double) (CACHE.statistics().liveBytes() - DR2);
      System.err.printf("pass %d read %.2f times what does not fit%n", pass, share);
      check(pass < 2 || 0.9 < share && share < 1.25, "that is not what has to be read");
    }
  }

  static void cyclicScan() {
    checkPasses(fill());
  }

  static void throughAnotherBlock() {
    List<Block<long[]>> children = new ArrayList<>();
    for (Block<long[]> parent : fill()) {
      Iterator<long[]> shared = parent.iterator();
      children.add(Jvm.store(RECORDS, i -> shared.next()));
    }
    checkPasses(children);
  }

  static void writesSurviveEviction() {
    List<Block<long[]>> blocks = fill();
    blocks.forEach(block -> block.forEach(record -> record[0] = -record[99]));
    awaitWithinDr2();
    blocks.forEach(it -> it.forEach(record -> check(record[0] == -record[99], "a write was lost")));
  }

  /** Young objects are written all over the cache, and move while most of it is on the disk. */
  static void pausesReadNothing() {
    List<Block<Object[]>> blocks = new ArrayList<>();
    while (blocks.size() < BLOCKS) {
      blocks.add(Jvm.store(RECORDS / 1000, i -> new Object[] {new long[RECORDS], null}));
    }
    int[] count = {0};
    blocks.forEach(block -> block.forEach(record -> record[1] = new int[] {count[0]++}));
    awaitWithinDr2();
    long before = bytesRead();
    Jvm.collectYoung();
    Jvm.collectFully();
    check(bytesRead() - before < DR2 / 4, "pauses read " + (bytesRead() - before) + " bytes");
    count[0] = 0;
    for (Block<Object[]> block : blocks) {
      block.forEach(record -> check(((int[]) record[1])[0] == count[0]++, "a write was lost"));
    }
  }

  static void escapedRecords() {
    List<long[]> escaped = new ArrayList<>();
    fill().forEach(block -> block.forEach(escaped::add));
    check(escaped.stream().mapToLong(it -> it[99] + 1).min().orElse(0) == 1, "a record changed");
    awaitWithinDr2();
  }
}
