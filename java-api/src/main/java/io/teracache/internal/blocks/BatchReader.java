package io.teracache.internal.blocks;

import io.teracache.internal.Native;
import java.util.Iterator;
import java.util.NoSuchElementException;

/**
 * Iterates over a block of objects, one batch at a time. Later batches are held by address, not by
 * reference, so the garbage collector visits only the current batch. It is not thread-safe.
 */
final class BatchReader<T> implements Iterator<T> {
  /**
   * A reader's place in one batch. Each batch gets a new one, because G1's marking traces whatever
   * an overwritten field held, unless that was allocated since marking began. A field that held the
   * batch itself would have marking read all that is scanned meanwhile.
   */
  private static final class Place {
    final Object[] batch;
    final int length;
    int index;

    Place(Object[] batch) {
      this.batch = batch;
      this.length = batch == null ? 0 : batch.length;
    }
  }

  private final long block;

  /** Null after the last batch. The agent tells by this array whether the block has readers. */
  private long[] batches;

  private int nextBatch;

  /** Refers to the current batch, which keeps the block in H2 even after it is freed. */
  private Place place;

  /** The caller has a lease on the block. */
  BatchReader(long block, long[] batches) {
    this.block = block;
    this.batches = batches;
    advance(this);
  }

  private boolean advance(Object keepAlive) {
    long previous = nextBatch == 0 ? 0 : batches[nextBatch - 1];
    boolean more = nextBatch < batches.length;
    Object[] batch = more ? Native.batchAt(block, previous, batches[nextBatch], keepAlive) : null;
    if (!more) {
      Native.checkWriteback();
    }
    place = new Place(batch);
    nextBatch++;
    batches = batch == null ? null : batches;
    return batch != null;
  }

  @Override
  public boolean hasNext() {
    return place.index < place.length || (place.batch != null && advance(place.batch));
  }

  @Override
  @SuppressWarnings("unchecked")
  public T next() {
    if (!hasNext()) {
      throw new NoSuchElementException();
    }
    return (T) place.batch[place.index++];
  }
}
