package io.teracache.tests;

import io.teracache.tests.Jvm.Token;
import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.Array;
import java.lang.reflect.Constructor;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Makes random graphs, whose classes include two that only this maker and its graphs hold. */
final class Graphs {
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

  static class Base {
    byte b;
    Object left;
    char c;
  }

  static final class Node extends Base {
    /** Only such a node is written to, and it is read under its lock. */
    boolean isHot;

    short s;
    int i;
    long j;
    float f;
    double d;
    Object right;

    List<Object> numbers() {
      return List.of(isHot, b, c, s, i, j, f, d);
    }
  }

  record Pair(long number, Object part) {}

  /** Defined afresh, as a hidden class and by a loader of its own. */
  public static final class Box implements Supplier<Object> {
    private final Object content;

    public Box(Object content) {
      this.content = content;
    }

    @Override
    public Object get() {
      return content;
    }
  }

  static final class Loader extends ClassLoader {
    Class<?> define(byte[] file) {
      return defineClass(null, file, 0, file.length);
    }
  }

  private final Token[] tokens = {new Token(0), new Token(1), new Token(2)};
  private final List<Constructor<?>> boxes = new ArrayList<>();

  Graphs() throws IOException, ReflectiveOperationException {
    Class<?> hidden = MethodHandles.lookup().defineHiddenClass(boxFile(), true).lookupClass();
    boxes.add(hidden.getConstructor(Object.class));
    boxes.add(new Loader().define(boxFile()).getConstructor(Object.class));
  }

  static byte[] boxFile() throws IOException {
    try (InputStream file = Graphs.class.getResourceAsStream("Graphs$Box.class")) {
      return file.readAllBytes();
    }
  }

  /** Equal seeds give equal graphs. Leaves may be drawn from {@code earlier}. */
  List<Object> records(long seed, List<Object> earlier) throws ReflectiveOperationException {
    Random random = new Random(seed);
    List<Object> records = new ArrayList<>();
    List<Object> pool = new ArrayList<>();
    boolean recordsShare = random.nextBoolean();
    for (int count = random.nextInt(6000); records.size() < count; ) {
      if (!recordsShare) {
        pool.clear();
      }
      Object last = random.nextInt(20_000) == 0 ? deepList() : null;
      for (int size = 1 + random.nextInt(random.nextInt(500) == 0 ? 3000 : 6); size > 0; size--) {
        Object other = pool.isEmpty() ? null : pool.get(random.nextInt(pool.size()));
        boolean isOld = !earlier.isEmpty() && random.nextInt(4000) == 0;
        last = isOld ? earlier.get(random.nextInt(earlier.size())) : make(random, last, other);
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

  private static Object deepList() {
    Object list = null;
    for (int i = 0; i < 50_000; i++) {
      list = new Pair(i, list);
    }
    return list;
  }

  private Object make(Random random, Object last, Object other)
      throws ReflectiveOperationException {
    return switch (random.nextInt(13)) {
      case 0 -> (random.nextBoolean() ? "é" : "名") + random.nextInt(1000);
      case 1 -> random.nextLong();
      case 2 -> TimeUnit.values()[random.nextInt(7)];
      case 3 -> tokens[random.nextInt(tokens.length)];
      case 4 -> new Pair(random.nextLong(), last);
      case 5 -> (Supplier<Object>) () -> last;
      case 6 -> new Object[] {last, null, other};
      case 7 -> primitiveArray(random);
      case 8 -> boxes.get(random.nextInt(2)).newInstance(last);
      default -> node(random, last, other);
    };
  }

  private static Object primitiveArray(Random random) {
    Class<?> type = PRIMITIVES[random.nextInt(PRIMITIVES.length)];
    Object array = Array.newInstance(type, random.nextInt(40));
    for (int i = 0; i < Array.getLength(array); i++) {
      Object value = (byte) random.nextInt();
      value = type == boolean.class ? (Object) random.nextBoolean() : value;
      Array.set(array, i, type == char.class ? (Object) (char) random.nextInt() : value);
    }
    return array;
  }

  private static Node node(Random random, Object left, Object right) {
    Node node = new Node();
    node.isHot = random.nextInt(200) == 0;
    node.j = random.nextLong();
    node.i = random.nextInt();
    node.b = (byte) (node.j >> 8);
    node.c = (char) (node.j >> 16);
    node.s = (short) (node.j >> 32);
    node.f = random.nextFloat();
    node.d = random.nextDouble();
    node.left = left;
    node.right = right;
    return node;
  }
}
