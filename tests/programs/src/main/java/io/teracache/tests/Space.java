package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;
import static io.teracache.tests.Jvm.store;

import io.teracache.Block;
import io.teracache.H2;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/** Space comes back when, and only when, nothing refers to a freed block. */
final class Space {
  private static final int RECORDS = 50_000;

  private static long[] escaped;

  private Space() {}

  static Block<long[]> numbers(long first) {
    return store(RECORDS, i -> new long[] {first + i});
  }

  /** Frees a block, and has another try to take its place. */
  static void freeAndOverwrite(Block<?> block) {
    block.free();
    CACHE.reclaim();
    numbers(-RECORDS).free();
  }

  static void checkAllComesBack() {
    CACHE.reclaim();
    check(CACHE.statistics().heldBytes() == 0, "space did not come back");
    // The file system's own index of the file may stay.
    check(CACHE.statistics().diskBytes() <= 8192, "disk space did not come back");
  }

  static void escapedRecord() {
    Block<long[]> block = numbers(7);
    escaped = block.iterator().next();
    freeAndOverwrite(block);
    check(escaped[0] == 7, "an escaped record was overwritten");
    escaped = null;
    checkAllComesBack();
  }

  /** Each call of the program's begins a trial, which the escaped record has to fail. */
  static void escapedRecordUnderSystemGc() {
    Block<long[]> block = numbers(7);
    escaped = block.iterator().next();
    block.free();
    for (int i = 0; i < 10; i++) {
      System.gc();
      numbers(-RECORDS).free();
      check(escaped[0] == 7, "an escaped record was overwritten");
    }
    escaped = null;
    checkAllComesBack();
  }

  static void readerOfAFreedBlock() {
    Block<long[]> block = numbers(0);
    Iterator<long[]> reader = block.iterator();
    for (int i = 0; i < RECORDS; i++) {
      if (i % 10_000 == 0) {
        freeAndOverwrite(block);
      }
      check(reader.next()[0] == i, "a record was overwritten under its reader");
    }
    check(!reader.hasNext(), "records were added");
    checkAllComesBack();
  }

  static void sharedWithAnotherBlock() {
    Block<long[]> parent = numbers(0);
    Iterator<long[]> shared = parent.iterator();
    Block<Object[]> child = store(RECORDS, i -> new Object[] {shared.next()});
    check(!shared.hasNext(), "records were added");
    checkChildKeepsParent(child, parent);
  }

  static void writtenIntoAnotherBlock() {
    Block<long[]> parent = numbers(0);
    Block<Object[]> child = store(RECORDS, i -> new Object[1]);
    Iterator<long[]> shared = parent.iterator();
    child.forEach(record -> record[0] = shared.next());
    check(!shared.hasNext(), "records were added");
    checkChildKeepsParent(child, parent);
  }

  private static void checkChildKeepsParent(Block<Object[]> child, Block<long[]> parent) {
    freeAndOverwrite(parent);
    int[] i = {0};
    child.forEach(record -> check(((long[]) record[0])[0] == i[0]++, "a part was overwritten"));
    child.free();
    checkAllComesBack();
  }

  private static final class Link {
    Object next;

    Link(Object next) {
      this.next = next;
    }
  }

  /** A record that leads through one freed block into another. A third is not on its way. */
  private static Block<Link> chain(int length) {
    Block<long[]> last = numbers(7);
    Block<long[]> aside = numbers(9);
    Block<Object[]> middle =
        store(
            1, i -> new Object[] {links(length, last.iterator().next()), aside.iterator().next()});
    Block<Link> first = store(1, i -> new Link(middle.iterator().next()[0]));
    middle.free();
    aside.free();
    freeAndOverwrite(last);
    return first;
  }

  private static Object links(int length, Object end) {
    return length == 0 ? end : new Link(links(length - 1, end));
  }

  private static long endOf(Object chain) {
    return chain instanceof Link link ? endOf(link.next) : ((long[]) chain)[0];
  }

  static void reachedThroughAnotherBlock() {
    for (int length : new int[] {1, 1000}) {
      long before = CACHE.statistics().reclaimedBytes();
      Block<Link> first = chain(length);
      check(endOf(first.iterator().next()) == 7, "the end of a chain was overwritten");
      check(length > 1 || CACHE.statistics().reclaimedBytes() > before, "too much was kept");
      // This has the pause scan a dead object that points at freed space.
      ((Link) first.iterator().next().next).next = "written";
      Jvm.collectYoung();
      first.free();
      checkAllComesBack();
    }
  }

  static void reachedThroughAWriteWithinABlock() {
    Block<long[]> parent = numbers(7);
    // The pause looks only at written pages, so the two links lie far apart.
    Block<Link> middle =
        store(RECORDS, i -> new Link(i == RECORDS - 1 ? parent.iterator().next() : null));
    Block<Link> first = store(1, i -> new Link(middle.iterator().next()));
    linkFirstToLast(middle);
    middle.free();
    freeAndOverwrite(parent);
    check(endOf(first.iterator().next()) == 7, "the end of a chain was overwritten");
  }

  private static void linkFirstToLast(Block<Link> links) {
    Link first = links.iterator().next();
    links.forEach(link -> first.next = link.next instanceof long[] ? link : null);
  }

  static void inTheBackground() {
    numbers(0).free();
    awaitAllComingBack();
  }

  static void awaitAllComingBack() {
    Jvm.await("the agent takes the space back", () -> CACHE.statistics().heldBytes() == 0);
  }

  static void tinyRegions() {
    List<Block<String>> blocks = new ArrayList<>();
    for (int n = 0; n < 3000; n++) {
      String name = "region " + n;
      blocks.add(store(3, i -> name));
    }
    for (int n = 0; n < 3000; n++) {
      check(blocks.get(n).iterator().next().equals("region " + n), "a record changed");
    }
    check(CACHE.statistics().heldBytes() == 3000 * blocks.get(0).bytes(), "space was wasted");
    check(blocks.get(0).bytes() <= 64 << 10, "a tiny block takes more than a page");
  }

  /** Old garbage of many times H1's size, which G1 alone would clear only by full collections. */
  static void oldGarbage() throws InterruptedException {
    numbers(0);
    Object[] ring = new Object[(int) (H2.h1Bytes() / 4 / 1024)];
    for (int i = 0; i < 30 * ring.length; i++) {
      ring[i % ring.length] = new byte[1000];
      if (i % 500 == 0) {
        Thread.sleep(2);
      }
    }
    check(CACHE.statistics().cycles() > 0, "the agent started no cycle");
  }

  static void holdUntilKilled() throws IOException {
    System.out.println(numbers(0).bytes());
    System.in.read();
  }
}
