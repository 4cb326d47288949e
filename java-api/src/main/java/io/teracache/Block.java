package io.teracache;

import java.util.Iterator;
import java.util.NoSuchElementException;

/**
 * Records in H2. It keeps their addresses, not references, so the collector never visits a block
 * that nobody reads. It stays until it is freed. Any thread may use it.
 */
public final class Block<T> implements Iterable<T> {
  private final long id;
  private final long bytes;

  /** Null once it is freed. From then on the agent tells by this array whether it has readers. */
  private long[] batches;

  Block(long id, long bytes, long[] batches) {
    this.id = id;
    this.bytes = bytes;
    this.batches = batches;
  }

  long id() {
    return id;
  }

  /** The space that it takes in H2. */
  public long bytes() {
    return bytes;
  }

  /** About how much of that is in memory now. */
  public long residentBytes() {
    return Native.residentBytesOf(id);
  }

  /**
   * An estimate, by sampling, of what it keeps alive in H1: objects that were written into its
   * records, or that could not be copied.
   */
  public long bytesInH1() {
    return Native.heldInH1(id);
  }

  /** The fields into which objects of H1 have been written, as of the last pause or later. */
  public long writtenFields() {
    return Native.fieldsWritten(id);
  }

  /**
   * The cached objects themselves. The iterator is for one thread, and works to its end even if the
   * block is freed meanwhile.
   */
  @Override
  public synchronized Iterator<T> iterator() {
    if (batches == null) {
      throw new IllegalStateException("the block has been freed; store the records again");
    }
    return new Reader<>(id, batches);
  }

  /** Gives the block up. Its space comes back once nothing refers to any of its objects. */
  public synchronized void free() {
    if (batches != null) {
      Native.retire(id, batches);
      batches = null;
    }
  }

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

  private static final class Reader<T> implements Iterator<T> {
    private final long block;
    private long[] batches;
    private int nextBatch;

    /** From the first batch to the last, this is what keeps a freed block in H2. */
    private Place place;

    Reader(long block, long[] batches) {
      this.block = block;
      this.batches = batches;
      advance(this);
    }

    private boolean advance(Object keepAlive) {
      long previous = nextBatch == 0 ? 0 : batches[nextBatch - 1];
      boolean more = nextBatch < batches.length;
      Object[] batch = more ? Native.batchAt(block, previous, batches[nextBatch], keepAlive) : null;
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
}
