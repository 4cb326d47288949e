package io.teracache;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import io.teracache.internal.NativeLibrary;
import io.teracache.internal.Reclaimer;
import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.jvm.HeapSize;
import io.teracache.internal.jvm.Referents;
import io.teracache.internal.jvm.SelfTest;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The second heap: real objects in a memory-mapped file. A JVM has one, which lasts until it exits,
 * and needs the options that {@code teracache jvm-flags} prints. Any thread may use it.
 */
public final class H2 {
  /** The system property by which those options give the capacity, in bytes. */
  public static final String CAPACITY_PROPERTY = "teracache.capacity";

  /** The property by which they have the capacity follow the free space on the disk instead. */
  public static final String FOLLOWS_DISK_PROPERTY = "teracache.capacityFollowsDisk";

  /** The property that gives the first size of a Java heap that shrinks and grows. */
  private static final String H1_PROPERTY = "teracache.h1";

  private static final String OBJECTS_PROPERTY = "teracache.objects";

  private static H2 started;

  /** Why a JVM that has mapped its file cannot use it. That is not tried twice. */
  private static String failure;

  private final AtomicLong regions = new AtomicLong();

  /** The blocks of regions are written through this store, and are never committed to it. */
  private final BlockStore empty = new BlockStore("{}", configuredCapacity());

  private Layout.Row afterSelfTest;

  private H2() {}

  /**
   * The capacity that this JVM's options ask for, or 0 if it has none. If they leave that to the
   * disk, it is the limit for objects, and {@link #statistics} has the capacity.
   */
  public static long configuredCapacity() {
    return Math.max(0, Long.getLong(CAPACITY_PROPERTY, 0));
  }

  /** Whether the capacity is a share of the free space on the disk. */
  public static boolean capacityFollowsDisk() {
    return Boolean.getBoolean(FOLLOWS_DISK_PROPERTY);
  }

  /** The most of the capacity that objects may take, or 0 if this JVM has no options. */
  public static long objectLimit() {
    return Math.max(0, Long.getLong(OBJECTS_PROPERTY, configuredCapacity()));
  }

  /**
   * The most that the ordinary Java heap may take. Until {@link #confine} or {@link #start}, {@link
   * Runtime#maxMemory} adds the limit for objects. A container's lower limit counts from then on.
   */
  public static long h1Bytes() {
    return HeapSize.WHOLE - HeapSize.reserve().orElseGet(H2::objectLimit);
  }

  /** The size of the ordinary Java heap at the start. */
  public static long firstH1Bytes() {
    return HeapSize.firstH1()
        .orElseGet(() -> Math.min(h1Bytes(), Long.getLong(H1_PROPERTY, Long.MAX_VALUE)));
  }

  /** Whether the ordinary Java heap shrinks and grows while the program runs. */
  public static boolean h1Moves() {
    return Long.getLong(H1_PROPERTY) != null;
  }

  /**
   * Holds the ordinary Java heap to {@link #h1Bytes}. A JVM that has the options and does not call
   * {@link #start} needs this, or its heap grows into the capacity.
   */
  public static synchronized void confine() throws UnavailableException {
    if (configuredCapacity() == 0 || h1Bytes() <= 0) {
      throw new UnavailableException(
          "this JVM was started without TeraCache's options; start it with `teracache submit`,"
              + " or with the settings of `teracache conf`");
    }
    NativeLibrary.load();
    Native.confine(objectLimit());
    HeapSize.leaveOutReserve();
  }

  /**
   * Returns this JVM's H2. The first call that succeeds creates its file in {@code directory}, and
   * tests it on objects of its own.
   */
  public static synchronized H2 start(Path directory) throws UnavailableException {
    if (failure != null) {
      throw new UnavailableException(failure);
    }
    if (started == null) {
      confine();
      Native.start(directory.toString(), capacityFollowsDisk() ? 0 : configuredCapacity());
      H2 h2 = new H2();
      try {
        Referents.watch();
        if (Native.needsSelfTest()) {
          SelfTest.run(h2.empty);
        }
      } catch (UnavailableException e) {
        failure = e.getMessage();
        throw e;
      }
      h2.afterSelfTest = Reclaimer.counters();
      started = h2;
    }
    return started;
  }

  /** A place for blocks that belong together. It takes no space of its own. */
  public Region newRegion() {
    return new Region(empty, regions.incrementAndGet() << 32);
  }

  /** The freed blocks whose space has not come back yet. */
  public List<Waiting> waiting() {
    return Waiting.all();
  }

  /** Whether an object lies in H2. */
  public boolean contains(Object object) {
    return object != null && Native.contains(object);
  }

  /** Has cached records point at {@code value} itself, never at a copy, for as long as it lives. */
  public void keepInH1(Object value) {
    if (value != null) {
      Native.keepInH1(value);
    }
  }

  /**
   * Takes back now, rather than in the background, the space of the freed blocks that nothing
   * refers to any more. It takes a full collection if objects that were written into such a block
   * may point back at it.
   */
  public void reclaim() {
    Reclaimer.reclaim();
  }

  /**
   * Whether each copy is compared with its original, and all of H2 is checked after each pause,
   * which is slow. A difference has the block refused, and a fault in H2 stops the process.
   */
  public void setVerify(boolean verify) {
    Native.setVerify(verify);
  }

  /** How much of the file is in memory now. It takes a look at every page. */
  public long residentBytes() {
    return Native.residentBytes();
  }

  /** The readings after a time. There are two a second, and they are kept for about two minutes. */
  public List<Reading> readingsAfter(double seconds) {
    return Reading.after(seconds);
  }

  /** How H2 is used now, and totals since it started. */
  public Statistics statistics() {
    return new Statistics(Reclaimer.counters(), afterSelfTest);
  }
}
