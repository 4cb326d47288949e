package io.teracache;

import java.io.IOException;
import java.util.function.BiConsumer;

/**
 * The agent's entry points. Any Java thread may call them once the library is loaded. They trust
 * their arguments, and no object among those is null.
 */
final class Native {
  // What `copy` returns in place of an address.
  static final int NEEDS_CLASS = -1;
  static final int NEEDS_ROOM = -2;
  static final int NEEDS_DISK = -3;
  static final int RECORDS_SHARE = -4;
  static final int HOLDS_REFERENCE = -5;
  static final int CLOSEABLE_RECORD = -6;
  static final int OBJECT_TOO_LARGE = -7;
  static final int TOO_MANY_BACK_REFERENCES = -8;
  static final int LOCKED_MEANWHILE = -9;
  static final int COPY_DIFFERS = -10;

  private Native() {}

  /** The version of the library. */
  static native String version();

  /** See {@link Policies#ask}. */
  static native String ask(String question);

  /** Checks the JVM and takes the carriers, unless that has been done. One thread at a time. */
  static native void confine(long capacity) throws UnavailableException;

  /** Maps a new file over the carriers. One thread at a time, and until it has succeeded. */
  static native void start(String directory) throws UnavailableException;

  static native void setVerify(boolean verify);

  /** True, but in a library that was built to test the safeguards. */
  static native boolean needsSelfTest();

  /** Fails unless the copier sees the object's class and size, and exactly these references. */
  static native void checkLayout(Object object, Object[] targets) throws UnavailableException;

  /** Defines a class in the JDK's own loader, and sets its static field {@code listener}. */
  static native void defineHook(String name, byte[] file, BiConsumer<Object, Object> listener);

  static native void keepReferent(Object referent);

  static native void redefine(Class<?> type, byte[] file) throws UnavailableException;

  /** Does for the references that exist already what keepReferent does for new ones. */
  static native void findReferents() throws UnavailableException;

  /** In the order of the methods of {@link Statistics}. */
  static native long[] counters();

  /** The blocks whose objects other blocks, which are not retired, share. */
  static native long[] shared();

  /** Labels of regions, each followed by its rank. */
  static native void rankRegions(int[] pairs);

  /** What {@link Waiting} decodes. */
  static native long[] waiting();

  /** What {@link Reading} decodes, for the latest readings after a time. */
  static native double[] readings(double afterSeconds);

  static native long h1Bytes();

  static native void askForH1(long bytes);

  static native void spilled(long bytes);

  static native void keepInH1(Object value);

  static native boolean contains(Object object);

  /** Begins a block. One thread uses the writer, and ends it with finish or abort. */
  static native long open(long region);

  static native long blockOf(long writer);

  /**
   * Copies a batch that nobody else knows, and returns its address. After one of the codes above,
   * supply what is needed and call again with the same batch, or undo.
   */
  static native long copy(long writer, Object[] batch, boolean asGraph) throws IOException;

  /** The class that {@link #NEEDS_CLASS} is about. */
  static native Class<?> askedClass(long writer, Object any);

  /** Answers {@link #NEEDS_CLASS} with the ordinal of a {@link Treatment}. */
  static native void learn(long writer, int treatment);

  /** Drops the unfinished batch and the one before it, or all that was copied as a graph. */
  static native void undo(long writer);

  /** Ends the writer, even if it fails, and returns the block's size. */
  static native long finish(long writer) throws IOException;

  /** Ends the writer and drops its block. */
  static native void abort(long writer);

  /**
   * A batch of a finished block, which is read after {@code previous}, or first if that is 0.
   * Either the block is not retired, or keepAlive lies in it.
   */
  static native Object[] batchAt(long block, long previous, long address, Object keepAlive);

  static native long residentBytes();

  static native long bytesOf(long block);

  static native long residentBytesOf(long block);

  /** An estimate of the bytes in H1 that a block keeps alive. */
  static native long heldInH1(long block);

  /** The fields of a block that hold objects which a program wrote there. */
  static native long fieldsWritten(long block);

  /** Lets a block be freed once nothing refers to it. Each of its readers holds {@code readers}. */
  static native void retire(long block, Object readers);

  /** Frees, by a full collection, the retired blocks that only their written fields keep. */
  static native void untangle();

  /** Returns after a marking cycle that began after the call, and after what it frees. */
  static native void collect();
}
