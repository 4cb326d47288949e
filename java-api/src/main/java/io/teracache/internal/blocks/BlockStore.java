package io.teracache.internal.blocks;

import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import io.teracache.internal.Reclaimer;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Holds one application's blocks on this executor, in both spaces. All state lives in the Rust
 * crate {@code store}. Any thread may call this class once H2 has started.
 */
public final class BlockStore {
  /** A partition of an RDD. */
  public record Key(int rdd, int partition) {}

  /** The store's callbacks into the system that it serves. Any thread may call them. */
  public interface Host {
    /**
     * Drops a block from memory, which must lead to a call of {@link #remove}. Returns false if the
     * block is in use or already gone.
     */
    boolean drop(Key key);

    /** Whether blocks may be evicted for a new one, which has {@code written} bytes so far. */
    default boolean evictsFor(BlockKind kind, long written) {
      return true;
    }
  }

  /** The store's totals, with some of its RDDs, and some of its buckets with their names. */
  public record Changes(
      Layout.Row totals, List<Layout.Row> rdds, List<String> names, List<Layout.Row> buckets) {}

  private static final Layout TOTALS = Layout.of("totals");
  private static final Layout RDD = Layout.of("rdd");
  private static final Layout BUCKET = Layout.of("bucket");

  final long handle;

  /**
   * @param quotas a JSON object with the settings {@code spark.teracache.quota.*}
   * @param capacity H2's, as the user gave it
   */
  public BlockStore(String quotas, long capacity) {
    handle = Native.openStore(quotas, capacity);
  }

  /** Returns a lease on a block and counts a read, or returns null if the block is absent. */
  public Lease acquire(int rdd, int partition) {
    return leased(Native.acquire(handle, rdd, partition, true));
  }

  /** Like {@link #acquire}, but does not count a read. */
  public Lease peek(int rdd, int partition) {
    return leased(Native.acquire(handle, rdd, partition, false));
  }

  /**
   * Returns a new lease on the block with this {@link Lease#id}, or null if that block has been
   * removed or replaced. This does not count as a read.
   */
  public Lease renew(int rdd, int partition, BlockKind kind, long id) {
    Lease lease = peek(rdd, partition);
    if (lease == null || lease.kind() == kind && lease.id() == id) {
      return lease;
    }
    lease.close();
    return null;
  }

  private static Lease leased(long lease) {
    return lease == 0 ? null : new Lease(lease);
  }

  /** The space that a block takes, or -1 if it is not here. */
  public long sizeOf(int rdd, int partition) {
    return Native.sizeOf(handle, rdd, partition);
  }

  /** Takes a block out, and returns whether it was here. It is freed when its last lease ends. */
  public boolean remove(int rdd, int partition) {
    return Native.remove(handle, rdd, partition);
  }

  public List<Key> keys() {
    return keys(Native.keys(handle));
  }

  private static List<Key> keys(int[] pairs) {
    return IntStream.range(0, pairs.length / 2)
        .mapToObj(it -> new Key(pairs[2 * it], pairs[2 * it + 1]))
        .toList();
  }

  /** Sets the eviction order, given as the JSON of the policy's {@code Order}. */
  public void setOrder(String order) {
    Native.setOrder(handle, order);
  }

  /** Whether any RDD ranks above this one. */
  public boolean isOutranked(int rdd) {
    return Native.isOutranked(handle, rdd);
  }

  /** Divides the quotas among the executors. Returns whether a bucket now exceeds its share. */
  public boolean setExecutors(int count) {
    return Native.setExecutors(handle, count);
  }

  /** Evicts blocks from the buckets that exceed their shares. */
  public void keepToShares(Host host) {
    evictFor("shares", host);
  }

  /** Evicts blocks to shrink a default capacity when other files have nearly filled the disk. */
  public void keepDiskFree(Host host) {
    if (evictFor("disk", host) > 0) {
      Reclaimer.collectWaiting();
    }
  }

  /** Whether {@link #restoreHeadroom} is due. */
  public boolean isShortOfHeadroom() {
    return Native.isShortOfHeadroom(handle);
  }

  /** Evicts blocks ahead of need, and waits until their space is back. */
  public void restoreHeadroom(Host host) {
    if (isShortOfHeadroom()) {
      evictFor("headroom", host);
      Reclaimer.collectWaiting();
    }
  }

  /** Evicts one block. Returns false if it is in use, gone, or being evicted already. */
  public boolean evict(Key key, Host host) {
    int[] pair = {key.rdd(), key.partition()};
    return Native.claim(handle, key.rdd(), key.partition()) && evictClaimed(pair, host) > 0;
  }

  private int evictFor(String motive, Host host) {
    return evictClaimed(Native.claimFor(handle, Layout.of("motive").indexOf(motive)), host);
  }

  /** Returns how many blocks were evicted. Always ends every claim, since puts wait on them. */
  int evictClaimed(int[] pairs, Host host) {
    int next = 0;
    int evicted = 0;
    try {
      for (; next + 1 < pairs.length; next += 2) {
        boolean hasLeft = host.drop(new Key(pairs[next], pairs[next + 1]));
        Native.resolve(handle, pairs[next], pairs[next + 1], hasLeft);
        evicted += hasLeft ? 1 : 0;
      }
      return evicted;
    } finally {
      for (; next + 1 < pairs.length; next += 2) {
        Native.resolve(handle, pairs[next], pairs[next + 1], false);
      }
    }
  }

  /** Finds out how much of each RDD is in memory. It takes a system call for every 2 MiB. */
  public void survey() {
    Native.survey(handle);
  }

  /** The RDDs and buckets that have changed since the last call, or {@code all} that there are. */
  public Changes takeChanges(boolean all) {
    Object[] parts = Native.takeChanges(handle, all);
    return new Changes(
        new Layout.Row(TOTALS, (long[]) parts[0], 0),
        RDD.rows((long[]) parts[1]),
        List.of((String[]) parts[2]),
        BUCKET.rows((long[]) parts[3]));
  }

  /** Removes all blocks, including any block that is committed after this call. */
  public void close() {
    Native.closeStore(handle);
  }
}
