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
  /** The system property in which TeraCache's JVM options give the capacity, in bytes. */
  public static final String CAPACITY_PROPERTY = "teracache.capacity";

  /** The system property that makes the capacity depend on the free disk space instead. */
  public static final String FOLLOWS_DISK_PROPERTY = "teracache.capacityFollowsDisk";

  /** The system property that gives the initial size of a resizable Java heap. */
  private static final String H1_PROPERTY = "teracache.h1";

  private static final String OBJECTS_PROPERTY = "teracache.objects";

  private static H2 started;

  /** Why the start failed after the file was mapped. Such a start is never retried. */
  private static String failure;

  private final AtomicLong regions = new AtomicLong();

  /** The blocks of regions are written through this store, and are never committed to it. */
  private final BlockStore empty = new BlockStore("{}", configuredCapacity());

  private Layout.Row afterSelfTest;

  private H2() {}

  /**
   * Returns the capacity in this JVM's options, or 0 if there is none. If the capacity depends on
   * free disk space, returns the limit for objects; {@link #statistics} has the real capacity.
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
   * Returns the maximum size of the ordinary Java heap. Before {@link #confine} or {@link #start},
   * {@link Runtime#maxMemory} adds the limit for objects, and a container's limit is not applied.
   */
  public static long h1Bytes() {
    return HeapSize.WHOLE - HeapSize.fact("reserve_bytes").orElseGet(H2::objectLimit);
  }

  /** The size of the ordinary Java heap at the start. */
  public static long firstH1Bytes() {
    return HeapSize.fact("first_h1_bytes")
        .orElseGet(() -> Math.min(h1Bytes(), Long.getLong(H1_PROPERTY, Long.MAX_VALUE)));
  }

  /** Whether the ordinary Java heap shrinks and grows while the program runs. */
  public static boolean h1Moves() {
    return Long.getLong(H1_PROPERTY) != null;
  }

  /**
   * Limits the ordinary Java heap to {@link #h1Bytes}. A JVM with TeraCache's options must call
   * this or {@link #start}, or its heap grows into the address range reserved for H2.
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

  /** Creates a region, which keeps related blocks together. An empty region takes no space. */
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

  /** Makes cached records refer to {@code value} itself, never to a copy, while it lives. */
  public void keepInH1(Object value) {
    if (value != null) {
      Native.keepInH1(value);
    }
  }

  /**
   * Reclaims the space of freed, unreachable blocks now, rather than in the background. This runs a
   * full collection if objects that were written into such a block may point back at the block.
   */
  public void reclaim() {
    Reclaimer.reclaim();
  }

  /**
   * Turns slow checks on or off. Each copy is compared with its original, and a difference refuses
   * the block. All of H2 is checked after each GC pause, and corruption stops the process.
   */
  public void setVerify(boolean verify) {
    Native.setVerify(verify);
  }

  /** Returns how many bytes of the file are in memory now. This checks every page. */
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
