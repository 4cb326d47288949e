package io.teracache.internal;

import io.teracache.Owner;
import io.teracache.Refusal;
import java.util.Iterator;
import java.util.Optional;

/**
 * One block's way into a store: it is begun, written, and then committed or abandoned. A refusal is
 * given by its reason's name in the report. For one thread, which closes it.
 */
public final class Put implements AutoCloseable {
  /** Keeps an RDD's region apart from those of {@link io.teracache.H2#newRegion}. */
  private static final long REGIONS_OF_RDDS = Long.MIN_VALUE;

  private final BlockStore store;
  private final BlockStore.Host host;
  private final int rdd;
  private final BlockKind kind;

  /** The agent's put, or the complement of the step that refused it, or 0 once it is closed. */
  private long put;

  /** Begins a put of a block that counts for {@code bucket}. */
  public Put(
      BlockStore store, BlockStore.Host host, int rdd, int partition, BlockKind kind, String bucket) {
    this.store = store;
    this.host = host;
    this.rdd = rdd;
    this.kind = kind;
    put = Native.begin(store.handle, rdd, partition, kind.code(), bucket);
  }

  /** Why the block is not worth writing, if it is not. Then only {@link #close} may follow. */
  public Optional<String> refusal() {
    return put < 0 ? Optional.of(PutStep.of((int) ~put).reason()) : Optional.empty();
  }

  /** Copies records into the object space. Only {@code owner}'s eviction goes unused. */
  public <T> Written<T> writeObjects(Iterator<? extends T> records, Owner owner) {
    long region = REGIONS_OF_RDDS | Integer.toUnsignedLong(rdd);
    return ObjectWriter.write(region, kind, records, owner, this::makeRoom);
  }

  /** Writes the pieces, one behind the other, into the byte space. */
  public Written<byte[]> writeBytes(Iterator<byte[]> pieces) {
    return ByteWriter.write(rdd, pieces, this::makeRoom);
  }

  /** Writes a DataFrame's batches into the byte space. */
  public Written<EncodedBatch> writeColumns(Iterator<EncodedBatch> batches) {
    return DataFrameWriter.write(rdd, batches, this::makeRoom);
  }

  private boolean makeRoom(long written, boolean diskIsFull) {
    boolean mayEvict = !diskIsFull && host.evictsFor(kind, written);
    while (true) {
      int[] answer = Native.makeRoom(store.handle, put, written, mayEvict);
      if (!carryOut(answer)) {
        return PutStep.of(answer) == PutStep.PROCEED;
      }
    }
  }

  /** Returns false if the step is the last. */
  private boolean carryOut(int[] answer) {
    PutStep step = PutStep.of(answer);
    if (step == PutStep.EVICT) {
      store.evictClaimed(answer, host);
    } else if (step == PutStep.RECLAIM) {
      Reclaimer.reclaimSome();
    }
    return step == PutStep.EVICT || step == PutStep.RECLAIM || step == PutStep.WAIT;
  }

  /** Admits the whole block, which took {@code nanos} to compute, or returns why not. */
  public Optional<String> commit(Lease block, long nanos, boolean isPlanned) {
    while (true) {
      int[] answer;
      synchronized (block) {
        answer = Native.commit(store.handle, put, block.handle(), nanos, isPlanned);
      }
      if (!carryOut(answer)) {
        return Optional.of(PutStep.of(answer)).filter(it -> it != PutStep.PROCEED).map(PutStep::reason);
      }
    }
  }

  /** Gives up a block whose lease has not ended yet. Returns why its writer stopped, if it did. */
  public Optional<String> abandon(Written<?> written) {
    if (written.refusal() == Refusal.CAPACITY) {
      return Optional.of(PutStep.of(Native.abandonForNoRoom(put, written.block().bytes())).reason());
    }
    Native.abandon(put, written.block().bytes());
    return Optional.ofNullable(written.refusal()).map(Refusal::key);
  }

  @Override
  public void close() {
    if (put > 0) {
      Native.endPut(put);
      put = 0;
    }
  }
}
