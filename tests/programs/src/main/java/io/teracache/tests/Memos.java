package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.tests.Turmoil.Step;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Random;

/**
 * Every record of a block gets objects written into it, as by lazy vals: one of its own that points
 * back, and one that all share. They are read for a while, and then the block is freed under a
 * reader, with one record escaped.
 */
final class Memos implements Turmoil.Load {
  private static final int RECORDS = 50_000;

  private Cell escaped;
  private long reads;

  private record Memo(Cell owner, long value) {}

  private static final class Cell {
    long value;
    Memo memo;
    long[] common;

    void write(long next, long[] all) {
      value = next;
      memo = new Memo(this, next);
      common = all;
    }

    void read() {
      check(memo.owner() == this && memo.value() == value, "a written object changed");
      check(common[0] == RECORDS, "a written object that many records share changed");
    }
  }

  private void cycle(Random random) throws InterruptedException {
    Block<Cell> block = Jvm.store(RECORDS, i -> new Cell());
    long[] common = {RECORDS};
    block.forEach(cell -> cell.write(random.nextLong(), common));
    for (int round = 0; round < 10; round++) {
      for (Cell cell : block) {
        cell.read();
        if (round % 5 == 4 && random.nextInt(20_000) == 0) {
          cell.write(random.nextLong(), new long[] {RECORDS});
        }
      }
      Thread.sleep(100);
    }
    Iterator<Cell> reader = block.iterator();
    block.free();
    for (int i = 0; i < RECORDS; i++) {
      Cell cell = reader.next();
      cell.read();
      if (i % 10_000 == 0) {
        Jvm.CACHE.reclaim();
      }
      if (escaped != null) {
        escaped.read();
      }
      escaped = i == RECORDS - 1 ? cell : escaped;
    }
    reads += 11L * RECORDS;
  }

  @Override
  public List<Step> steps() {
    return List.of(this::cycle);
  }

  @Override
  public Map<String, Long> finish() {
    return Map.of("memos", reads);
  }
}
