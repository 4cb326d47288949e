package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;
import static io.teracache.tests.Jvm.store;

import io.teracache.Block;
import io.teracache.tests.Jvm.Token;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.MethodHandles;
import java.lang.ref.WeakReference;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Currency;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import java.util.zip.DataFormatException;
import java.util.zip.Deflater;
import java.util.zip.Inflater;

/** Cached records are live objects, and what must not be copied is not. */
final class Identity {
  private static final Object CONSTANT = new Object();
  private static final Object[] TABLE = new Object[4];
  private static Object assignedLater;

  private Identity() {}

  static void valuesOfEveryType() {
    record All(boolean z, byte b, char c, short s, int i, long j, float f, double d, Object o) {}
    IntFunction<Object[]> make =
        i ->
            new Object[] {
              new All(i % 2 == 0, (byte) i, (char) i, (short) i, i, -i, i / 3f, i / 7d, "名" + i),
              new boolean[] {true, false},
              new byte[i % 9],
              new char[] {(char) i},
              new short[] {(short) i},
              new int[][] {{i}, null},
              new long[] {i},
              new float[] {i},
              new double[] {i},
              "text " + i,
              "",
              null
            };
    Block<Object[]> block = store(10_000, make);
    Jvm.collectFully();
    int i = 0;
    for (Object[] record : block) {
      Object[] original = make.apply(i++);
      check(CACHE.contains(record) && Arrays.deepEquals(record, original), "a value changed");
      check(Arrays.deepHashCode(record) == Arrays.deepHashCode(original), "a hash changed");
    }
    check(i == 10_000, "records were lost");
  }

  /** Latin-1 "ab" and this character have the same bytes. */
  private static final String[] WORDS = {"ab", "\u6261", "", "x".repeat(40), "x".repeat(39) + "y"};

  static void equalValuesAreShared() {
    IntFunction<Object[]> make =
        i -> new Object[] {new String(WORDS[i % 5].toCharArray()), 1000L + i % 3, 1000 + i % 3};
    Block<Object[]> block = store(100_000, make);
    Set<Object> copies = Collections.newSetFromMap(new IdentityHashMap<>());
    int i = 0;
    for (Object[] record : block) {
      check(Arrays.equals(record, make.apply(i++)), "a value changed");
      copies.addAll(Arrays.asList(record));
    }
    check(copies.size() < 100, copies.size() + " copies of 11 values");
  }

  /** Scala's {@code ==} tells two boxes of NaN apart. */
  static void boxesOfNanStayApart() {
    Set<Object> copies = Collections.newSetFromMap(new IdentityHashMap<>());
    store(1000, i -> new Object[] {Double.NaN, Float.NaN})
        .forEach(record -> copies.addAll(Arrays.asList(record)));
    check(copies.size() == 2000, "boxes were merged");
  }

  static void equalValuesThatATableHoldsApart() {
    Map<Object, Integer> table = new IdentityHashMap<>();
    for (int i = 0; i < 100; i++) {
      table.put(i % 2 == 0 ? new String("key") : (Object) 1000.0, i);
    }
    int size = table.size();
    Map<Object, Integer> copy = store(1, i -> table).iterator().next();
    Set<Integer> found = new HashSet<>();
    new ArrayList<>(copy.keySet()).forEach(key -> found.add(copy.get(key)));
    check(CACHE.contains(copy) && found.size() == size, "keys were merged");
  }

  static void singletons() {
    store(1, i -> "the first look at static fields");
    assignedLater = new Object();
    TABLE[2] = new Object();
    Object registered = new Object();
    CACHE.keepInH1(registered);
    Runnable lambda = () -> {};
    Object[] all = {
      CONSTANT,
      assignedLater,
      TABLE[2],
      registered,
      TimeUnit.DAYS,
      String.class,
      Thread.currentThread(),
      lambda
    };
    Block<Object[]> block = store(1000, i -> all.clone());
    Jvm.collectYoung();
    for (Object[] record : block) {
      check(CACHE.contains(record) && Arrays.equals(record, all), "a singleton was copied");
    }
  }

  /** The JVM, a registry or a lock holder knows each of these by its address. */
  static void whatOthersKnow() {
    Object locked = new Object();
    Object[] all = {
      locked,
      new Graphs.Loader(),
      new Thread(() -> {}),
      MethodHandles.constant(int.class, 7),
      MethodHandles.arrayElementVarHandle(int[].class),
      Currency.getInstance("EUR"),
      Locale.forLanguageTag("el-GR"),
      InputStream.nullInputStream()
    };
    Block<Object[]> block;
    synchronized (locked) {
      block = store(1, i -> all.clone());
    }
    Jvm.collectYoung();
    Object[] record = block.iterator().next();
    for (int i = 0; i < all.length; i++) {
      check(CACHE.contains(record) && record[i] == all[i], "copied: " + all[i]);
    }
  }

  /** The JVM's table of interned strings holds the cached one itself, weakly. */
  static void internedStrings() {
    Block<String> block = store(2000, i -> "never seen " + i);
    List<String> held = new ArrayList<>();
    block.forEach(text -> held.add(text.intern()));
    check(CACHE.contains(held.get(0)), "the table has a copy");
    held.subList(1, held.size()).clear();
    Space.freeAndOverwrite(block);
    check(("never seen " + held.size() / 2).intern() == held.get(0), "the table lost a string");
    held.clear();
    Space.checkAllComesBack();
    Space.numbers(-1);
    for (int i = 0; i < 2000; i++) {
      check(!CACHE.contains(("never seen " + i).intern()), "the table points at freed space");
    }
  }

  /** The kernel would not write into a protected page. The JDK never asks it to. */
  static void inputIntoCachedArrays() throws IOException, DataFormatException {
    byte[] data = "input ".repeat(10_000).getBytes();
    Path file = Files.write(Path.of("input"), data);
    List<byte[]> arrays = new ArrayList<>();
    store(3, i -> new byte[data.length]).forEach(arrays::add);
    try (FileInputStream in = new FileInputStream(file.toFile());
        FileChannel channel = FileChannel.open(file)) {
      in.readNBytes(arrays.get(0), 0, data.length);
      channel.read(ByteBuffer.wrap(arrays.get(1)));
    }
    Deflater deflater = new Deflater();
    deflater.setInput(data);
    deflater.finish();
    byte[] packed = new byte[data.length];
    Inflater inflater = new Inflater();
    inflater.setInput(packed, 0, deflater.deflate(packed));
    inflater.inflate(arrays.get(2));
    arrays.forEach(it -> check(CACHE.contains(it) && Arrays.equals(it, data), "input was lost"));
  }

  static void movedTargets() {
    Block<Token[]> block = store(5000, i -> new Token[] {new Token(i)});
    Jvm.collectYoung();
    int i = 0;
    for (Token[] record : block) {
      check(record[0].id() == i++ && !CACHE.contains(record[0]), "a back reference is wrong");
    }
    check(Jvm.total("extents_made_stale") > 0, "no target moved");
  }

  static void writtenFields() {
    Block<Object[]> block = store(5000, i -> new Object[1]);
    int i = 0;
    for (Object[] record : block) {
      record[0] = "written " + i++;
    }
    Jvm.collectYoung();
    i = 0;
    for (Object[] record : block) {
      check(("written " + i++).equals(record[0]), "a write was lost");
    }
  }

  /** While a monitor is inflated, it is what holds the object's identity hash. */
  static void monitors() throws Exception {
    Block<Object> block = store(50, i -> new Object());
    List<Integer> hashes = inflate(block);
    for (int round = 0; round < 3; round++) {
      System.gc();
      // The JVM frees idle monitors in the background, and others take their memory.
      Thread.sleep(1500);
      Jvm.killedIfItHangs(
          "a lock hangs",
          () -> {
            inflate(Stream.generate(Object::new).limit(50).toList());
            check(inflate(block).equals(hashes), "a hash changed");
            return null;
          });
    }
    block.free();
    Space.awaitAllComingBack();
  }

  private static List<Integer> inflate(Iterable<Object> objects) throws InterruptedException {
    List<Integer> hashes = new ArrayList<>();
    for (Object object : objects) {
      synchronized (object) {
        object.wait(1);
        hashes.add(object.hashCode());
      }
    }
    return hashes;
  }

  static void sharedAndChangingObjects() {
    List<Integer> dictionary = new ArrayList<>();
    Block<Object[]> block =
        store(
            20_000,
            i -> {
              dictionary.add(i);
              return new Object[] {i, i < 10_000 ? null : dictionary};
            });
    Object shared = null;
    int i = 0;
    for (Object[] record : block) {
      shared = shared == null ? record[1] : shared;
      check(record[0].equals(i++) && record[1] == shared, "sharing was lost");
    }
    check(i == 20_000 && CACHE.contains(shared), "the block is not whole");
    check(dictionary.equals(shared), "the dictionary was copied before it was complete");
  }

  /** Loaded afresh by the case below. */
  public static final class Plugin {
    public Plugin() {}

    @Override
    public String toString() {
      return "plugin";
    }
  }

  static void classesStayLoaded() throws ReflectiveOperationException {
    URL[] jar = {Identity.class.getProtectionDomain().getCodeSource().getLocation()};
    Object[] original = {
      new URLClassLoader(jar, null).loadClass(Plugin.class.getName()).getConstructor().newInstance()
    };
    WeakReference<Class<?>> type = new WeakReference<>(original[0].getClass());
    Block<Object> block = store(1, i -> original[0]);
    original[0] = null;
    Jvm.collectFully();
    check(type.get() != null, "the class of a cached record was unloaded");
    check(block.iterator().next().toString().equals("plugin"), "the record changed");
    block.free();
    CACHE.reclaim();
    Jvm.collectFully();
    check(type.get() == null, "the class outlived its block");
  }
}
