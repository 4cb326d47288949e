package io.teracache.internal.blocks;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import java.nio.ByteBuffer;
import java.util.Iterator;

/**
 * Keeps a block's data valid until the lease is closed, even if the block leaves the store. Any
 * thread may use a lease, and may close it more than once.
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

  /** Returns one of the block's immutable properties, by name. */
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

  /** Iterates over a block of objects. The iterator stays valid after the lease is closed. */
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
   * Returns one mapped segment of a block of bytes, or null after the last, and starts read-ahead
   * of the next segments. The buffer's contents are undefined once the lease is closed.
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
   * Starts read-ahead of {@code columns} from {@code batch} on, skipping batches that the filter
   * rules out. {@code program} is the filter, or empty, and {@code named} lists the columns that
   * the filter tests. Returns the batch at which to call again.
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
