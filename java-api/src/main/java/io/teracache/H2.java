package io.teracache;

import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The second heap: real objects in a memory-mapped file. A JVM has one, which lasts until it exits,
 * and needs the options that {@code teracache jvm-flags} prints. Any thread may use it.
 */
public final class H2 {
  /** The system property by which those options give the capacity, in bytes. */
  public static final String CAPACITY_PROPERTY = "teracache.capacity";

  private static H2 started;

  private final AtomicLong regions = new AtomicLong();

  private H2() {}

  /** The capacity that this JVM's options ask for, or 0 if it has none. */
  public static long configuredCapacity() {
    return Math.max(0, Long.getLong(CAPACITY_PROPERTY, 0));
  }

  /** The size of the ordinary Java heap. {@link Runtime#maxMemory} includes the capacity. */
  public static long h1Bytes() {
    return Runtime.getRuntime().maxMemory() - configuredCapacity();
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
    Native.confine(Runtime.getRuntime().maxMemory(), configuredCapacity());
  }

  /** Returns this JVM's H2. The first call that succeeds creates its file in {@code directory}. */
  public static synchronized H2 start(Path directory) throws UnavailableException {
    if (started == null) {
      confine();
      Native.start(directory.toString());
      started = new H2();
    }
    return started;
  }

  /** A place for blocks that belong together. It takes no space of its own. */
  public Region newRegion() {
    return new Region(this, regions.incrementAndGet());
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
   * refers to any more.
   */
  public void reclaim() {
    Statistics before = statistics();
    if (before.waitingBytes() + before.pinnedBytes() > 0) {
      Native.collect();
      // A dead object in H1 can hold a block through one cycle.
      if (statistics().waitingBytes() > 0) {
        Native.collect();
      }
    }
  }

  /** Whether all of H2 is checked after each pause, which is slow. A fault stops the process. */
  public void setVerify(boolean verify) {
    Native.setVerify(verify);
  }

  /** How H2 is used now, and totals since it started. */
  public Statistics statistics() {

    return new Statistics(Native.counters());
  }
}
