package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Native;
import io.teracache.internal.NativeLibrary;
import java.nio.file.Path;

/** Sets up memory for the Spark plugin in a JVM that may lack an object space. Thread-safe. */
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
   * Overrides the memory budget in this JVM's options, and limits the Java heap to {@code heap}
   * bytes. This must be called before H2 is started.
   */
  public static synchronized void setProfile(long dram, long heap) throws UnavailableException {
    NativeLibrary.load();
    Native.setProfile(dram, heap);
  }

  /**
   * Gives the Java heap all the memory that the budget allows, and returns the heap's size. This is
   * for a JVM that has TeraCache's options but will cache nothing.
   */
  public static synchronized long giveHeapTheBudget() throws UnavailableException {
    NativeLibrary.load();
    HeapSize.noteWhole();
    long bytes = Native.giveHeapTheBudget();
    HeapSize.leaveOutReserve();
    return bytes;
  }
}
