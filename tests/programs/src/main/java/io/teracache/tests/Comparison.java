package io.teracache.tests;

import static io.teracache.tests.Jvm.check;

import io.teracache.tests.Graphs.Node;
import io.teracache.tests.Graphs.Pair;
import io.teracache.tests.Jvm.Token;
import java.lang.ref.WeakReference;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.function.Supplier;

/**
 * Walks a cached graph and its twin in H1 in step, and now and then does the same to an object of
 * each. Several may walk the same graphs at once.
 */
final class Comparison {
  private final Map<Object, Object> seen = new IdentityHashMap<>();
  private final Deque<Object[]> pending = new ArrayDeque<>();
  private final Map<WeakReference<Object>, Object> weak = new HashMap<>();
  private final Random random;

  Comparison(long seed) {
    random = new Random(seed);
  }

  /** Returns how many objects it has compared. */
  long run(List<Object> twins, Iterator<Object> cached) throws InterruptedException {
    twins.forEach(twin -> later(twin, cached.next()));
    check(!cached.hasNext(), "records were added");
    long compared = 0;
    for (Object[] both; (both = pending.poll()) != null; compared++) {
      compare(both[0], both[1]);
    }
    weak.forEach((reference, copy) -> check(reference.get() == copy, "a weak reference changed"));
    return compared;
  }

  private void later(Object twin, Object copy) {
    pending.add(new Object[] {twin, copy});
  }

  private void compare(Object twin, Object copy) throws InterruptedException {
    if (twin == null || twin instanceof Enum || twin instanceof Token) {
      check(twin == copy, "an object lost its identity");
    } else if (twin instanceof String || twin instanceof Long) {
      check(twin.equals(copy) && twin.hashCode() == copy.hashCode(), "a value changed");
      if (copy instanceof String text && random.nextInt(100) == 0) {
        check(text.intern() == ((String) twin).intern(), "an interned string changed");
      }
    } else if (seen.putIfAbsent(twin, copy) != null) {
      check(seen.get(twin) == copy, "sharing was lost");
    } else {
      check(twin.getClass() == copy.getClass(), "a class changed");
      compareParts(twin, copy);
    }
  }

  private void compareParts(Object twin, Object copy) throws InterruptedException {
    if (twin instanceof Node a && copy instanceof Node b && a.isHot) {
      synchronized (b) {
        compareNodes(a, b);
        write(a, b);
      }
    } else if (twin instanceof Node a && copy instanceof Node b) {
      compareNodes(a, b);
    } else if (twin instanceof Pair a && copy instanceof Pair b) {
      check(a.number() == b.number(), "a component changed");
      later(a.part(), b.part());
    } else if (twin instanceof Supplier<?> a && copy instanceof Supplier<?> b) {
      later(a.get(), b.get());
    } else if (twin instanceof Object[] a && copy instanceof Object[] b) {
      check(a.length == b.length, "a length changed");
      for (int i = 0; i < a.length; i++) {
        later(a[i], b[i]);
      }
    } else {
      check(Objects.deepEquals(twin, copy), "an array changed");
    }
  }

  private void compareNodes(Node a, Node b) {
    check(a.numbers().equals(b.numbers()), "a field changed");
    later(a.left, b.left);
    later(a.right, b.right);
  }

  private void write(Node a, Node b) throws InterruptedException {
    check(a.f != -1 || a.i == b.hashCode(), "an identity hash changed");
    a.f = b.f = -1;
    a.i = b.i = b.hashCode();
    weak.put(new WeakReference<>(b), b);
    switch (random.nextInt(8)) {
      case 0 -> a.left = b.left = "written " + random.nextInt();
      case 1 -> {
        // It lives in H1, and points back.
        a.left = new Pair(a.i, a);
        b.left = new Pair(b.i, b);
      }
      case 2 -> {
        b.notifyAll();
        b.wait(1);
      }
      default -> Thread.yield();
    }
  }
}
