package io.teracache;

import io.teracache.internal.blocks.Lease;
import java.util.Iterator;

/**
 * A block of records in H2. A block holds the records' addresses, not references, so the garbage
 * collector skips it unless it is being read. It lasts until it is freed. Any thread may use it.
 */
public final class Block<T> implements Iterable<T> {
  private final Lease lease;
  private final long bytes;

  Block(Lease lease) {
    this.lease = lease;
    this.bytes = lease.bytes();
  }

  /** The space that the block takes in H2. */
  public long bytes() {
    return bytes;
  }

  /**
   * The cached objects themselves. The iterator is for one thread, and works to its end even if the
   * block is freed meanwhile.
   */
  @Override
  public Iterator<T> iterator() {
    return lease.records();
  }

  /** Frees the block. Its space is reclaimed once nothing refers to any of its objects. */
  public void free() {
    lease.close();
  }
}
