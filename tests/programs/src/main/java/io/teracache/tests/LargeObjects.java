package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.H2;
import io.teracache.Refusal;
import io.teracache.internal.blocks.BlockKind;
import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.blocks.Put;
import io.teracache.internal.blocks.Written;
import io.teracache.tests.Jvm.Token;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;

/** Objects that are larger than a G1 region, which has 2 MiB here. */
final class LargeObjects {
  private static Object held;

  private LargeObjects() {}

  static long[] counting(long from, int length) {
    return LongStream.range(from, from + length).toArray();
  }

  static void checkCounts(long[] array, long from, int length) {
    check(CACHE.contains(array) && array.length == length, "an array is not in H2");
    for (int i = 0; i < length; i++) {
      check(array[i] == from + i, "an array changed");
    }
  }

  private static void collectInEveryWay() {
    Jvm.collectYoung();
    System.gc();
    Jvm.collectFully();
  }

  /** Each size takes the room that the last has left, among them those at a carrier's limits. */
  static void arraysOfAnySize() {
    int region = (2 << 20) / Long.BYTES;
    for (int length :
        new int[] {
          region - 514, region - 513, region, 3 * region - 514, 12 * region, 2 * region, 9 * region
        }) {
      Block<Object> block = Jvm.store(4, i -> i % 2 == 0 ? counting(i, length) : "small " + i);
      collectInEveryWay();
      int position = 0;
      for (Object record : block) {
        if (record instanceof long[] array) {
          checkCounts(array, position, length);
          array[length - 1]++;
          check(array[length - 1] == position + length, "a write was lost");
        } else {
          check(record.equals("small " + position), "a neighbour changed");
        }
        position++;
      }
      block.free();
    }
  }

  static void nothingIsEvictedForAnArrayThatCannotFit() {
    BlockStore store = Jvm.newStore();
    BlockStore.Host host =
        key -> {
          throw new AssertionError("a block was evicted in vain");
        };
    for (int rdd = 0; rdd < 2; rdd++) {
      List<byte[]> records = List.of(new byte[rdd == 0 ? 1000 : (int) H2.objectLimit()]);
      try (Put put = new Put(store, host, rdd, 0, BlockKind.OBJECTS, "")) {
        Written<byte[]> written = put.writeObjects(records.iterator(), Refusals.PLAIN);
        check(written.refusal() == (rdd == 0 ? null : Refusal.CAPACITY), "the wrong outcome");
        check(
            rdd > 0 || put.commit(written.block(), 1, false).isEmpty(), "nothing could be evicted");
        written.block().close();
      }
    }
  }

  static void longStrings() {
    List<String> texts =
        List.of("ab".repeat(3 << 20), "名前".repeat(2 << 20), "c".repeat((2 << 20) - 4120));
    Block<String> block = Jvm.store(texts.size(), texts::get);
    collectInEveryWay();
    List<String> copies = new ArrayList<>();
    block.forEach(copies::add);
    check(copies.equals(texts) && copies.hashCode() == texts.hashCode(), "a string changed");
    check(copies.stream().allMatch(CACHE::contains), "a string is not in H2");
  }

  /** Its elements are copied, stay in H1, or are written later, up to its last. */
  static void arraysOfReferences() {
    int length = 1_500_000;
    Token token = new Token(1);
    Object[] original = new Object[length];
    Arrays.setAll(original, i -> i % 1000 == 0 ? token : i % 10 == 1 ? new long[] {i} : null);
    Object[] copy = Jvm.store(1, i -> original).iterator().next();
    copy[length - 1] = new long[] {7};
    collectInEveryWay();
    check(CACHE.contains(copy) && ((long[]) copy[length - 1])[0] == 7, "a write was lost");
    for (int i = 0; i < length - 1; i++) {
      if (original[i] instanceof long[]) {
        checkCounts((long[]) copy[i], i, 1);
      } else {
        check(copy[i] == original[i], "an element changed");
      }
    }
  }

  /** Marking scans only the beginning of an array in H2, so it does not reach the first block. */
  static void reachedThroughAnArraysTail() {
    for (int length : new int[] {50_000, 1_000_000}) {
      for (boolean isWritten : new boolean[] {false, true}) {
        Block<long[]> first = Jvm.store(1, i -> counting(5, 100));
        Object[] original = new Object[length];
        original[length - 1] = isWritten ? null : first.iterator().next();
        Block<Object[]> second = Jvm.store(1, i -> original);
        held = second.iterator().next();
        if (isWritten) {
          ((Object[]) held)[length - 1] = first.iterator().next();
        }
        original[length - 1] = null;
        first.free();
        second.free();
        for (int round = 0; round < 3; round++) {
          CACHE.reclaim();
          Jvm.store(100, i -> counting(-1000, 100)).free();
        }
        checkCounts((long[]) ((Object[]) held)[length - 1], 5, 100);
      }
    }
  }
}
