package io.teracache.internal.blocks;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import java.nio.ByteBuffer;
import java.util.Iterator;

/**
 * Keeps a block's data until it is closed, even if the block leaves its store. Any thread may use
 * it, and close it any number of times.
 */
public final class Lease implements AutoCloseable {
  private static final Layout BLOCK = Layout.of("block");

  /** The agent's lease, or 0 once it has ended. */
  private long handle;

  private Layout.Row description;

  Lease(long handle) {
    this.handle = handle;
  }

  /** The caller holds this lease's monitor for as long as it uses the result. */
  long handle() {
    if (handle == 0) {
      throw new IllegalStateException("the block has been freed; store the records again");
    }
    return handle;
  }

  /** One of the facts of the block, which never change. */
  private synchronized long fact(String name) {
    if (description == null) {
      description = new Layout.Row(BLOCK, Native.describe(handle()), 0);
    }
    return description.get(name);
  }

  public BlockKind kind() {
    return BlockKind.of((int) fact("kind"));
  }

  /** The block's number, which no other block of its space has had. */
  public long id() {
    return fact("id");
  }

  /** The space that the block takes in H2. */
  public long bytes() {
    return fact("bytes");
  }

  /** The records of a block of objects. The iterator works to its end, even after the lease's. */
  public synchronized <T> Iterator<T> records() {
    return new BatchReader<>(id(), Native.batches(handle()));
  }

  /** The length of a block of bytes. */
  public long length() {
    return fact("length");
  }

  /** A copy of a small block of bytes. */
  public synchronized byte[] copy() {
    return Native.copyOf(handle());
  }

  /**
   * One segment of a block of bytes, where it is mapped, or null after the last. It has the next
   * ones read ahead. Once the lease has ended, the buffer may show any bytes.
   */
  public synchronized ByteBuffer segment(int index) {
    ByteBuffer mapped = Native.segment(handle(), index);
    return mapped == null ? null : mapped.asReadOnlyBuffer();
  }

  /**
   * For a block of columns: the number of columns, and then for each batch the address of its
   * headers, its rows and its size. Once the lease has ended, the addresses may show any bytes.
   */
  public synchronized long[] batchIndex() {
    return Native.batchIndex(handle());
  }

  /**
   * Has {@code columns} read ahead from {@code batch} on, but for the batches whose bounds a filter
   * rules out. Its {@code program} names the columns {@code named}, and is empty if there is none.
   * Returns the batch at which to call again.
   */
  public synchronized int readColumns(
      int batch, boolean isFirst, int[] columns, byte[] program, int[] named) {
    return Native.readColumns(handle(), batch, isFirst, columns, program, named);
  }

  @Override
  public synchronized void close() {
    long ending = handle;
    handle = 0;
    if (ending != 0) {
      Native.release(ending);
    }
  }
}
