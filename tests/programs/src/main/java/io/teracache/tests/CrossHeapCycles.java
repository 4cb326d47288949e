package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import java.util.HashMap;
import java.util.Iterator;
import java.util.Map;

/** An iterated HashMap holds a view in H1 that points back at it. Its block is freed even so. */
final class CrossHeapCycles {
  private static final int RECORDS = 20_000;

  private static Map<Integer, String> escaped;

  private CrossHeapCycles() {}

  private static Block<Map<Integer, String>> iteratedMaps() {
    Block<Map<Integer, String>> block = Jvm.store(RECORDS, i -> new HashMap<>(Map.of(i, "v" + i)));
    checkAll(block.iterator(), 0);
    // Long enough for the views to be settled.
    Jvm.collectYoung();
    Jvm.await("the views are settled", () -> Writes.rootsAfterAPause() < 1000);
    return block;
  }

  private static void checkOne(Map<Integer, String> map, int i) {
    check(map.entrySet().iterator().next().equals(Map.entry(i, "v" + i)), "a view changed");
    check(map.entrySet() == map.entrySet() && map.get(-1) == null, "a map changed");
  }

  private static void checkAll(Iterator<Map<Integer, String>> maps, int first) {
    for (int i = first; i < RECORDS; i++) {
      checkOne(maps.next(), i);
    }
    check(!maps.hasNext(), "records were added");
  }

  private static void awaitAllComingBack() {
    Jvm.await(
        "the space comes back",
        () -> {
          CACHE.reclaim();
          return CACHE.statistics().heldBytes() == 0;
        });
  }

  static void freedOnRequest() {
    iteratedMaps().free();
    Space.checkAllComesBack();
  }

  static void freedInTheBackgroundIfLarge() {
    for (int blocks = 0; blocks < 6; blocks++) {
      iteratedMaps().free();
    }
    long eighth = CACHE.statistics().capacityBytes() / 8;
    Jvm.await("the agent takes the space back", () -> CACHE.statistics().heldBytes() < eighth);
    check(CACHE.statistics().reclaimedBytes() >= eighth, "the blocks were too small");
  }

  static void escapedRecord() {
    Block<Map<Integer, String>> block = iteratedMaps();
    escaped = block.iterator().next();
    Space.freeAndOverwrite(block);
    Jvm.collectYoung();
    check(Jvm.counter("written_fields") == 1, "the other views were kept");
    checkOne(escaped, 0);
    escaped = null;
    awaitAllComingBack();
  }

  /** A lost view would be made again, so these cases also write what cannot be. */
  private static Block<Object[]> marked() {
    Block<Object[]> block = Jvm.store(RECORDS, i -> new Object[1]);
    block.forEach(record -> record[0] = new Object[] {record});
    return block;
  }

  private static void checkMarked(Object[] record) {
    check(record[0] instanceof Object[] mark && mark[0] == record, "a write was lost");
  }

  /** All records get the same object, which is then rooted once for all of them. */
  static void oneObjectInManyRecords() {
    Block<Object[]> block = Jvm.store(RECORDS, i -> new Object[1]);
    Object[][] escaping = {block.iterator().next()};
    pointBack(block);
    check(Writes.rootsAfterAPause() < 1000, "the object is not shared");
    Space.freeAndOverwrite(block);
    Jvm.collectYoung();
    checkMarked(escaping[0]);
    escaping[0] = null;
    awaitAllComingBack();
  }

  private static void pointBack(Block<Object[]> block) {
    Object[] mark = {block.iterator().next()};
    block.forEach(record -> record[0] = mark);
  }

  static void reader() {
    Block<Object[]> block = marked();
    Iterator<Object[]> reader = block.iterator();
    Space.freeAndOverwrite(block);
    reader.forEachRemaining(CrossHeapCycles::checkMarked);
    awaitAllComingBack();
  }

  static void neededByAnotherBlock() {
    Block<Object[]> parent = marked();
    Iterator<Object[]> shared = parent.iterator();
    Block<Object[]> child = Jvm.store(RECORDS, i -> shared.next());
    check(!shared.hasNext(), "records were added");
    Space.freeAndOverwrite(parent);
    child.forEach(CrossHeapCycles::checkMarked);
    child.free();
    awaitAllComingBack();
  }
}
