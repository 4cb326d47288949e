package io.teracache.internal;

import io.teracache.UnavailableException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.BiConsumer;

/**
 * The agent's entry points. Any Java thread may call them once the library is loaded. They trust
 * their arguments, and no object among those is null.
 */
public final class Native {
  private Native() {}

  // Starting, the Java heap and the counters: agent/src/jni/jvm.rs

  /** The version of the library. */
  static native String version();

  /** The names of a {@link Layout}. */
  static native String[] layout(String name);

  /** Answers a question of {@code agent/src/jni/policy_calls/}. Both are JSON. */
  public static native String ask(String question);

  /** Gives the budget and the largest heap of this executor's resource profile. */
  static native void setProfile(long dram, long heap);

  /** Checks the JVM and takes the reserve, unless that has been done. One thread at a time. */
  public static native void confine(long reserve) throws UnavailableException;

  static native long reservedBytes();

  static native long firstH1Bytes();

  /** Whether the reserve costs next to nothing while it is unused. */
  static native boolean reserveIsFree();

  /** Whether {@link Runtime} leaves the reserve out of the heap's sizes. */
  static native boolean runtimeTellsH1();

  static native long giveHeapTheBudget() throws UnavailableException;

  /**
   * Maps a new file for both spaces. A capacity of 0 follows the disk. One thread at a time, and
   * until it has succeeded.
   */
  public static native void start(String directory, long capacity) throws UnavailableException;

  /** Maps a new file for the byte space, unless there is one. One thread at a time. */
  static native void startBytes(String directory, long capacity, long dram, long heap)
      throws UnavailableException;

  /** One row of the layout {@code statistics}. */
  static native long[] statistics();

  /** Rows of the layout {@code reading}, for the latest readings after a time. */
  public static native double[] readings(double afterSeconds);

  /** Takes labels of regions, each followed by its rank. */
  public static native void rankRegions(int[] pairs);

  public static native long residentBytes();

  /**
   * Ends the process if the disk has lost a cached page. If it returns, all that has been read from
   * the cache so far was what had been written.
   */
  public static native void checkWriteback();

  public static native long h1Bytes();

  public static native void askForH1(long bytes);

  public static native void spilled(long bytes);

  // The object space: agent/src/jni/objects.rs

  public static native void setVerify(boolean verify);

  /** True, but in a library that was built to test the safeguards. */
  public static native boolean needsSelfTest();

  /** Fails unless the copier sees the object's class and size, and exactly these references. */
  static native void checkLayout(Object object, Object[] targets) throws UnavailableException;

  /** Defines a class in the JDK's own loader, and sets its static field {@code listener}. */
  static native void defineHook(String name, byte[] file, BiConsumer<Object, Object> listener);

  static native void keepReferent(Object referent);

  static native void redefine(Class<?> type, byte[] file) throws UnavailableException;

  /** Does for the references that exist already what keepReferent does for new ones. */
  static native void findReferents() throws UnavailableException;

  /** The blocks whose objects other blocks, which are not retired, share. */
  public static native long[] shared();

  /** Rows of the layout {@code waiting}, one for each retired block. */
  public static native long[] waiting();

  public static native void keepInH1(Object value);

  public static native boolean contains(Object object);

  /** Begins a block. One thread uses the writer, and ends it with finish or abort. */
  static native long open(long region);

  static native long blockOf(long writer);

  /**
   * Copies a batch that nobody else knows, and returns its address. After a negative code of the
   * layout {@code stop}, supply what is needed and call again with the same batch, or undo.
   */
  static native long copy(long writer, Object[] batch, boolean asGraph) throws IOException;

  /** The class that the copier has stopped for. */
  static native Class<?> askedClass(long writer, Object any);

  /** Tells the copier that class's code in the layout {@code copy_rule}. */
  static native void learn(long writer, int rule);

  /** Drops the unfinished batch and the one before it, or all that was copied as a graph. */
  static native void undo(long writer);

  /** Ends the writer, even if it fails, and returns the first lease on its block. */
  static native long finish(long writer, long[] batches, int kind) throws IOException;

  /** Ends the writer and drops its block. */
  static native void abort(long writer);

  /** The addresses of a block's batches. The block has a reader for as long as the array lives. */
  static native long[] batches(long lease);

  /**
   * A batch of a finished block, which is read after {@code previous}, or first if that is 0.
   * Either the block has a lease, or keepAlive lies in it.
   */
  static native Object[] batchAt(long block, long previous, long address, Object keepAlive);

  static native long bytesOf(long block);

  public static native long residentBytesOf(long block);

  /** An estimate of the bytes in H1 that a block keeps alive. */
  public static native long heldInH1(long block);

  /** The fields of a block that hold objects which a program wrote there. */
  public static native long fieldsWritten(long block);

  /** Frees, by a full collection, the retired blocks that only cross-heap cycles keep. */
  static native void breakCycles();

  /** Returns after a marking cycle that began after the call, and after what it frees. */
  static native void collect();

  /** Returns once the marking cycle that is under way has ended, if there is one. */
  static native void awaitCycle();

  // The byte space: agent/src/jni/bytes.rs

  /**
   * Begins a block of an RDD. One thread uses the writer, and ends it with one of the two below.
   */
  static native long openBytes(int rdd);

  /** Ends the writer, even if it fails, and returns the first lease on its block. */
  static native long finishBytes(long writer) throws IOException;

  static native void abortBytes(long writer);

  /** Returns how many of the bytes it took, or a negative code of the layout {@code stop}. */
  static native long append(long writer, byte[] bytes, int start, int count) throws IOException;

  static native long bytesWritten(long writer);

  static native long lengthOf(long lease);

  static native byte[] copyOf(long lease);

  /** A buffer over mapped pages that cannot be written, or null after the last segment. */
  static native ByteBuffer segment(long lease, int index);

  // DataFrames: agent/src/jni/dataframe.rs. The crate `columns` describes headers and programs.

  /** A column's header and body. It needs only the library, as do the next two. */
  public static native byte[] encodeColumn(
      int kind, int rows, long[] numbers, byte[] nulls, boolean hasNulls, byte[] text, int textLen);

  /** Whether a batch may have a row for a filter, by the headers of the columns that it names. */
  public static native boolean mayMatch(byte[] program, byte[] headers);

  /**
   * Counts a batch's rows that meet a filter, and lists them {@code into} unless that is all. The
   * caller holds each body at the address in its header.
   */
  public static native int selectRows(byte[] program, byte[] headers, int rows, int[] into);

  /** Begins a block of an RDD. One thread uses the writer, and ends it with finishFrame. */
  static native long openFrame(int rdd, int columns);

  /** Returns 0, or a negative code of the layout {@code stop}, after which it may be repeated. */
  static native long addColumn(long writer, byte[] column) throws IOException;

  /** Returns as addColumn does. */
  static native long endBatch(long writer, int rows, long size) throws IOException;

  static native long frameWritten(long writer);

  /** Ends the writer, and returns the first lease on the batches that have ended. */
  static native long finishFrame(long writer);

  static native long[] batchIndex(long lease);

  static native int readColumns(
      long lease, int batch, boolean isFirst, int[] columns, byte[] program, int[] named);

  // The store: agent/src/jni/store.rs. An answer is an int[] with the RDD and the partition of each
  // block that has been claimed, and then a code of the layout `step`.

  static native long openStore(String quotas, long capacity);

  static native void closeStore(long store);

  static native void setOrder(long store, String order);

  static native boolean isOutranked(long store, int rdd);

  static native boolean setExecutors(long store, int count);

  /** A put, which one thread uses until endPut, or the complement of the step that refuses it. */
  static native long begin(long store, int rdd, int partition, int kind, String bucket);

  static native int[] makeRoom(long store, long put, long written, boolean mayEvict);

  static native int[] commit(long store, long put, long lease, long nanos, boolean isPlanned);

  static native void abandon(long put, long written);

  /** Returns the step that names the reason. */
  static native int abandonForNoRoom(long put, long written);

  static native void endPut(long put);

  /** A lease, which release ends, or 0. The block counts as read. */
  static native long acquire(long store, int rdd, int partition);

  static native long peek(long store, int rdd, int partition);

  static native void release(long lease);

  static native int kindOf(long lease);

  static native long idOf(long lease);

  static native long roomOf(long lease);

  static native long sizeOf(long store, int rdd, int partition);

  static native int[] keys(long store);

  static native boolean remove(long store, int rdd, int partition);

  static native boolean isShortOfHeadroom(long store);

  static native int[] claimForHeadroom(long store);

  static native int[] claimOverShares(long store);

  static native int[] claimForDisk(long store);

  static native boolean claim(long store, int rdd, int partition);

  /** Ends a claim. */
  static native void resolve(long store, int rdd, int partition, boolean wasEvicted);

  static native void survey(long store);

  /** The rows of the layouts {@code totals} and {@code rdd}, bucket names, and {@code bucket}. */
  static native Object[] takeChanges(long store, boolean all);
}
