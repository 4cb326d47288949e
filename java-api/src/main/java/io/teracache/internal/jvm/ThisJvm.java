package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Native;
import io.teracache.internal.NativeLibrary;
import java.nio.file.Path;

/** What the Spark plugin does with a JVM that may have no object space. Any thread may call it. */
public final class ThisJvm {
  private ThisJvm() {}

  /**
   * Starts the byte space, with its file in {@code directory}, unless this JVM has one. It needs no
   * JVM option. A capacity of 0 follows the disk. Cached pages get what the JVM's other memory
   * leaves of {@code dram}.
   */
  public static synchronized void startBytes(Path directory, long capacity, long dram)
      throws UnavailableException {
    NativeLibrary.load();
    Native.startBytes(directory.toString(), capacity, dram, Runtime.getRuntime().maxMemory());
  }

  /**
   * Has this JVM keep to another budget than that of its options, with a Java heap of at most
   * {@code heap}. It has to come before H2 is started.
   */
  public static synchronized void setProfile(long dram, long heap) throws UnavailableException {
    NativeLibrary.load();
    Native.setProfile(dram, heap);
  }

  /**
   * For a JVM that has TeraCache's options and will cache nothing: has the Java heap take what the
   * budget allows, and no more. Returns that size.
   */
  public static synchronized long giveHeapTheBudget() throws UnavailableException {
    NativeLibrary.load();
    HeapSize.noteWhole();
    long bytes = Native.giveHeapTheBudget();
    HeapSize.leaveOutReserve();
    return bytes;
  }
}
