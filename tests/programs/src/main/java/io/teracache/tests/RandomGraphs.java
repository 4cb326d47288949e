package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Block;
import io.teracache.tests.Jvm.Token;
import java.lang.ref.WeakReference;
import java.lang.reflect.Array;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Supplier;

/**
 * Caches random graphs, which share objects with earlier ones, and compares them with their
 * originals while both get the same writes. Arguments: seconds, seed. Prints the objects compared.
 */
public final class RandomGraphs {
  private static final Class<?>[] PRIMITIVES = {
    boolean.class,
    byte.class,
    char.class,
    short.class,
    int.class,
    long.class,
    float.class,
    double.class
  };
  private static final LongAdder compared = new LongAdder();

  private static class Base {
    byte small;
    Object left;
  }

  private static final class Node extends Base {
    double large;
    Object right;
  }

  private record Pair(long number, Object part) {}

  /** The block, and its twin in H1. */
  private Block<Object> block;

  private List<Object> twins = List.of();

  private RandomGraphs() {}

  /** Equal seeds give equal graphs. Leaves may be drawn from {@code earlier}. */
  private static List<Object> graph(long seed, List<Object> earlier, Token[] tokens) {
    Random random = new Random(seed);
    List<Object> records = new ArrayList<>();
    List<Object> pool = new ArrayList<>();
    int sharingFrom = random.nextBoolean() ? 0 : Integer.MAX_VALUE;
    for (int count = random.nextInt(6000); records.size() < count; ) {
      if (records.size() < sharingFrom) {
        pool.clear();
      }
      Object last = null;
      for (int size = 1 + random.nextInt(random.nextInt(500) == 0 ? 3000 : 6); size > 0; size--) {
        Object other = pool.isEmpty() ? null : pool.get(random.nextInt(pool.size()));
        boolean isOld = !earlier.isEmpty() && random.nextInt(4000) == 0;
        last =
            isOld ? earlier.get(random.nextInt(earlier.size())) : make(random, last, other, tokens);
        if (other instanceof Node node && random.nextInt(8) == 0) {
          node.right = last;
        }
        if (!isOld) {
          pool.add(last);
        }
      }
      records.add(last);
    }
    return records;
  }

  private static Object make(Random random, Object last, Object other, Token[] tokens) {
    return switch (random.nextInt(12)) {
      case 0 -> (random.nextBoolean() ? "é" : "名") + random.nextInt(1000);
      case 1 -> random.nextLong();
      case 2 -> TimeUnit.values()[random.nextInt(7)];
      case 3 -> tokens[random.nextInt(tokens.length)];
      case 4 -> new Pair(random.nextLong(), last);
      case 5 -> (Supplier<Object>) () -> last;
      case 6 -> new Object[] {last, null, other};
      case 7 -> {
        Class<?> type = PRIMITIVES[random.nextInt(PRIMITIVES.length)];
        Object array = Array.newInstance(type, 1 + random.nextInt(40));
        Object value =
            type == boolean.class
                ? (Object) true
                : type == char.class ? (Object) 'x' : (Object) (byte) 7;
        Array.set(array, random.nextInt(Array.getLength(array)), value);
        yield array;
      }
      default -> {
        Node node = new Node();
        node.small = (byte) random.nextInt();
        node.large = random.nextDouble();
        node.left = last;
        node.right = other;
        yield node;
      }
    };
  }

  /** Walks both graphs in step, and now and then does the same to an object of each. */
  private static void compare(Iterator<Object> cached, List<Object> twins, Random random) {
    Map<Object, Object> seen = new IdentityHashMap<>();
    Deque<Object[]> pending = new ArrayDeque<>();
    twins.forEach(twin -> pending.add(new Object[] {twin, cached.next()}));
    check(!cached.hasNext(), "records were added");
    for (Object[] both; (both = pending.poll()) != null; compared.increment()) {
      Object twin = both[0];
      Object copy = both[1];
      if (twin == null || twin instanceof Enum || twin instanceof Token) {
        check(twin == copy, "an object lost its identity");
      } else if (twin instanceof String || twin instanceof Long) {
        check(twin.equals(copy) && twin.hashCode() == copy.hashCode(), "a value changed");
        if (copy instanceof String text && random.nextInt(100) == 0) {
          check(text.intern().equals(twin), "an interned string changed");
        }
      } else if (seen.putIfAbsent(twin, copy) != null) {
        check(seen.get(twin) == copy, "sharing was lost");
      } else {
        check(twin.getClass() == copy.getClass(), "a class changed");
        compareParts(twin, copy, pending, random);
      }
    }
  }

  private static void compareParts(
      Object twin, Object copy, Deque<Object[]> pending, Random random) {
    if (twin instanceof Node a && copy instanceof Node b) {
      check(a.small == b.small && a.large == b.large, "a field changed");
      pending.add(new Object[] {a.left, b.left});
      pending.add(new Object[] {a.right, b.right});
      if (random.nextInt(2000) == 0) {
        synchronized (b) {
          a.large = b.large = b.hashCode();
          a.left = b.left = "written " + random.nextInt();
          Jvm.sink = new WeakReference<>(b);
        }
      }
    } else if (twin instanceof Pair a && copy instanceof Pair b) {
      check(a.number == b.number, "a component changed");
      pending.add(new Object[] {a.part, b.part});
    } else if (twin instanceof Supplier<?> a && copy instanceof Supplier<?> b) {
      pending.add(new Object[] {a.get(), b.get()});
    } else if (twin instanceof Object[] a && copy instanceof Object[] b) {
      for (int i = 0; i < a.length; i++) {
        pending.add(new Object[] {a[i], b[i]});
      }
    } else {
      check(Objects.deepEquals(twin, copy), "an array changed");
    }
  }

  private void nextGeneration(Random random) {
    long seed = random.nextLong();
    Token[] tokens = {new Token(0), new Token(1), new Token(2)};
    List<Object> cached = new ArrayList<>();
    if (block != null) {
      block.forEach(cached::add);
      block.free();
    }
    // Every few generations start afresh, so that the twins do not fill H1.
    boolean shares = random.nextInt(4) > 0;
    List<Object> records = graph(seed, shares ? cached : List.of(), tokens);
    twins = graph(seed, shares ? twins : List.of(), tokens);
    block = Jvm.store(records.size(), records::get);
    cached.clear();
    records.clear();
    if (random.nextInt(4) == 0) {
      CACHE.reclaim();
    }
    for (int round = 0; round < 3; round++) {
      compare(block.iterator(), twins, random);
    }
  }

  public static void main(String[] args) throws InterruptedException {
    Turmoil.run(
        args, List.of(new RandomGraphs()::nextGeneration, new RandomGraphs()::nextGeneration));
    check(CACHE.statistics().reclaimedBytes() > 0, "no block went to H2 and came back");
    System.out.println(compared.sum());
  }
}
