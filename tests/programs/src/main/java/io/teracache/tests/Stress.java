package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.tests.Jvm.Token;
import io.teracache.tests.Turmoil.Step;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.concurrent.atomic.LongAdder;

/** Threads read, lock, hash and modify cached records while blocks come and go. */
final class Stress implements Turmoil.Load {
  private static final int RECORDS = 10_000;
  private static final int BLOCKS = 6;
  private static final int READERS = 3;
  private static final Object MARKER = new Object();

  /** Block 0 is never replaced. */
  private static final AtomicReferenceArray<Block<Cell>> blocks =
      new AtomicReferenceArray<>(BLOCKS);

  private static final LongAdder writesToFirst = new LongAdder();
  private static final LongAdder reads = new LongAdder();

  /** Lives in H1, and only a cached record refers to it. */
  private record Note(int id, long writes, String text) {}

  private static final class Cell {
    final int id;
    final String name;
    final Object marker = MARKER;
    final TimeUnit unit;
    final Token token;
    int hash;
    long writes;
    Note note;
    Cell inFirstBlock;

    Cell(int id, Token token) {
      this.id = id;
      this.name = "cell " + id;
      this.unit = TimeUnit.values()[id % 7];
      this.token = token;
      this.hash = id % 2 == 0 ? System.identityHashCode(this) : 0;
    }

    void read(int position) {
      check(id == position && name.equals("cell " + id), "a record changed");
      check(marker == MARKER && unit == TimeUnit.values()[id % 7], "a singleton changed");
      check(token.id() == id % 100, "a token changed");
    }

    synchronized void write(Cell other, boolean waits) throws InterruptedException {
      check(writes == 0 || note.equals(new Note(id, writes, name + writes)), "a write was lost");
      check(hash == 0 || hash == System.identityHashCode(this), "a hash changed");
      check(inFirstBlock == null || inFirstBlock.id == 0, "a link changed");
      hash = System.identityHashCode(this);
      writes++;
      note = new Note(id, writes, name + writes);
      inFirstBlock = other;
      if (waits) {
        notifyAll();
        wait(1);
      }
    }
  }

  private static Block<Cell> newBlock() {
    Token[] tokens = new Token[100];
    Arrays.setAll(tokens, Token::new);
    return Jvm.store(RECORDS, id -> new Cell(id, tokens[id % 100]));
  }

  private static void readBlock(Random random) throws InterruptedException {
    int which = random.nextInt(BLOCKS);
    Cell first = blocks.get(0).iterator().next();
    Iterator<Cell> cells;
    synchronized (blocks) {
      cells = blocks.get(which).iterator();
    }
    int position = 0;
    for (; cells.hasNext(); position++) {
      Cell cell = cells.next();
      check(position > 0 || CACHE.contains(cell), "a record is not in H2");
      cell.read(position);
      if (position < 4 || random.nextInt(100) == 0) {
        cell.write(first, random.nextInt(500) == 0);
        writesToFirst.add(which == 0 ? 1 : 0);
      }
    }
    check(position == RECORDS, "a block was cut short");
    reads.add(position);
  }

  private static void replaceBlock(Random random) throws InterruptedException {
    Block<Cell> block = newBlock();
    synchronized (blocks) {
      blocks.getAndSet(1 + random.nextInt(BLOCKS - 1), block).free();
    }
    Thread.sleep(150);
  }

  @Override
  public List<Step> steps() {
    for (int i = 0; i < BLOCKS; i++) {
      blocks.set(i, newBlock());
    }
    List<Step> steps = new ArrayList<>(Collections.nCopies(READERS, Stress::readBlock));
    steps.add(Stress::replaceBlock);
    return steps;
  }

  @Override
  public Map<String, Long> finish() {
    long writes = 0;
    for (Cell cell : blocks.get(0)) {
      writes += cell.writes;
    }
    check(writes == writesToFirst.sum(), "two threads held one lock");
    return Map.of("reads", reads.sum(), "writes", writes);
  }
}
