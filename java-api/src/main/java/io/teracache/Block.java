package io.teracache;

import io.teracache.internal.blocks.Lease;
import java.util.Iterator;

/**
 * Records in H2. It keeps their addresses, not references, so the collector never visits a block
 * that nobody reads. It stays until it is freed. Any thread may use it.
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

  /** Gives the block up. Its space comes back once nothing refers to any of its objects. */
  public void free() {
    lease.close();
  }
}
