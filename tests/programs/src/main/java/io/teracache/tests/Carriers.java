package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.BlockRefusedException;
import io.teracache.Refusal;
import io.teracache.tests.Turmoil.Step;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.LongAdder;

/**
 * Arrays of many sizes come and go, so that carriers are exchanged all the time while collections
 * run. Large arrays in H1 die beside them, which gives the last-ditch collection somewhere to move
 * to.
 */
final class Carriers implements Turmoil.Load {
  private static final int MOST_LENGTH = 3 << 20;
  private static final int EVERY = 997;

  private final LongAdder stored = new LongAdder();
  private final LongAdder refused = new LongAdder();

  private record Stored(Block<Object> block, long from, int length) {}

  private static Object references(long from, int length) {
    Object[] array = new Object[length];
    for (int i = 0; i < length; i += EVERY) {
      array[i] = new long[] {from + i};
    }
    return array;
  }

  /** Reads the array, and replaces some of its elements by equal ones. */
  private static void read(Stored it, Random random) {
    Object record = it.block().iterator().next();
    if (record instanceof long[] numbers) {
      LargeObjects.checkCounts(numbers, it.from(), it.length());
      return;
    }
    Object[] array = (Object[]) record;
    check(CACHE.contains(array) && array.length == it.length(), "an array is not in H2");
    for (int i = 0; i < array.length; i += EVERY) {
      check(((long[]) array[i])[0] == it.from() + i, "an element changed");
      if (random.nextInt(200) == 0) {
        array[i] = new long[] {it.from() + i};
      }
    }
  }

  private Step comeAndGo() {
    Deque<Stored> blocks = new ArrayDeque<>();
    return random -> {
      long from = random.nextLong() >> 8;
      int length = 1 + (random.nextInt(MOST_LENGTH) >> random.nextInt(4));
      try {
        Object array =
            random.nextInt(3) > 0 ? LargeObjects.counting(from, length) : references(from, length);
        blocks.add(new Stored(CACHE.newRegion().store(List.of(array).iterator()), from, length));
        stored.increment();
      } catch (BlockRefusedException e) {
        check(e.reason() == Refusal.CAPACITY, "refused for " + e.reason());
        refused.increment();
      }
      blocks.forEach(it -> read(it, random));
      while (blocks.size() > random.nextInt(3)) {
        blocks.remove().block().free();
      }
      Thread.sleep(20);
    };
  }

  @Override
  public List<Step> steps() {
    return List.of(comeAndGo(), comeAndGo());
  }

  @Override
  public Map<String, Long> finish() {
    check(stored.sum() > 4 * refused.sum(), refused + " arrays were refused, beside " + stored);
    return Map.of("large_arrays", stored.sum());
  }
}
