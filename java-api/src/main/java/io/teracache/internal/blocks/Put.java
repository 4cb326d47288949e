package io.teracache.internal.blocks;

import io.teracache.Refusal;
import io.teracache.internal.Native;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;

/**
 * Writes one block of any kind into H2. Create the put, call one of the three write methods once,
 * and then commit or abandon the block. A refusal is returned as the name that its reason has in
 * the report. One thread uses a put, and must close it.
 */
public final class Put implements AutoCloseable {
  private final BlockStore store;
  private final BlockStore.Host host;
  private final BlockKind kind;

  /** The agent's put, or the complement of the step that refused it, or 0 once it is closed. */
  private long put;

  /** Begins a put of a block that counts for {@code bucket}. An RDD's region is its id. */
  public Put(
      BlockStore store,
      BlockStore.Host host,
      long region,
      int partition,
      BlockKind kind,
      String bucket) {
    this.store = store;
    this.host = host;
    this.kind = kind;
    put = Native.begin(store.handle, region, partition, kind.code(), bucket);
  }

  /**
   * Copies records into a block that is never committed, and so belongs to its lease alone. The
   * store has to be empty, so that nothing is evicted for the block.
   */
  public static <T> Written<T> writeUnlisted(
      BlockStore empty, long region, Iterator<? extends T> records, RecordOwner owner) {
    try (Put put = new Put(empty, key -> false, region, 0, BlockKind.OBJECTS, "")) {
      return put.refusal().isPresent()
          ? new Written<>(null, Refusal.CAPACITY, new Replay<>(List.of(records)))
          : put.writeObjects(records, owner);
    }
  }

  /** Returns why the block was refused up front, if it was. Then only {@link #close} is valid. */
  public Optional<String> refusal() {
    return put < 0 ? PutStep.of((int) ~put).refusal() : Optional.empty();
  }

  /** Copies records into the object space. */
  public <T> Written<T> writeObjects(Iterator<? extends T> records, RecordOwner owner) {
    ObjectWriter<T> writer = new ObjectWriter<>(put, records, owner, this::makeRoomAfter);
    Refusal refusal = unchecked(writer::copyAll);
    return finish(writer.addresses(), refusal, writer.rest(refusal));
  }

  /** Writes the pieces, one behind the other, into the byte space. */
  public Written<byte[]> writeBytes(Iterator<byte[]> pieces) {
    while (pieces.hasNext()) {
      byte[] piece = pieces.next();
      for (int done = 0; done < piece.length; ) {
        int start = done;
        long taken = withRoom(() -> Native.append(put, piece, start, piece.length - start));
        if (taken < 0) {
          return stop(taken, Arrays.copyOfRange(piece, done, piece.length), pieces);
        }
        done += (int) taken;
      }
    }
    return finish(new long[0], null, pieces);
  }

  /** Writes a DataFrame's batches into the byte space. */
  public Written<EncodedBatch> writeColumns(Iterator<EncodedBatch> batches) {
    while (batches.hasNext()) {
      EncodedBatch it = batches.next();
      long outcome = withRoom(() -> Native.addBatch(put, it.columns(), it.rows(), it.size()));
      if (outcome < 0) {
        return stop(outcome, it, batches);
      }
    }
    return finish(new long[0], null, batches);
  }

  private interface Write<T> {
    T run() throws IOException;
  }

  private static <T> T unchecked(Write<T> write) {
    try {
      return write.run();
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    }
  }

  /**
   * Repeats a write for as long as it lacks room and room can be made. Returns its last outcome.
   */
  private long withRoom(Write<Long> write) {
    long outcome;
    do {
      outcome = unchecked(write);
    } while (makeRoomAfter(outcome));
    return outcome;
  }

  private <T> Written<T> stop(long outcome, T unwritten, Iterator<T> later) {
    Iterator<T> rest = new Replay<>(List.of(List.of(unwritten).iterator(), later));
    return finish(new long[0], Stop.refusal(outcome), rest);
  }

  private <T> Written<T> finish(long[] batches, Refusal refusal, Iterator<T> rest) {
    return new Written<>(unchecked(() -> new Lease(Native.finish(put, batches))), refusal, rest);
  }

  /** Whether a write has stopped for want of room, and is worth another try now. */
  private boolean makeRoomAfter(long outcome) {
    if (!Stop.lacksRoom(outcome)) {
      return false;
    }
    // No block is evicted for a full disk, since other programs would take the freed space.
    boolean mayEvict = !Stop.isDiskFull(outcome) && host.evictsFor(kind, Native.written(put));
    return follow(() -> Native.makeRoom(store.handle, put, mayEvict)).isEmpty();
  }

  /** Carries out the steps that the store gives, up to the last. Returns the refusal, if any. */
  private Optional<String> follow(Write<int[]> nextStep) {
    while (true) {
      int[] answer = unchecked(nextStep);
      PutStep step = PutStep.of(answer[answer.length - 1]);
      if (step == PutStep.EVICT) {
        store.evictClaimed(answer, host);
      } else if (step != PutStep.WAIT) {
        return step.refusal();
      }
    }
  }

  /** Admits the whole block, which took {@code nanos} to compute, or returns why not. */
  public Optional<String> commit(Lease block, long nanos, boolean isPlanned) {
    return follow(
        () -> {
          synchronized (block) {
            return Native.commit(store.handle, put, block.handle(), nanos, isPlanned);
          }
        });
  }

  /** Gives up a block whose lease has not ended yet. Returns why its writer stopped, if it did. */
  public Optional<String> abandon(Written<?> written) {
    synchronized (written.block()) {
      boolean lacksRoom = written.refusal() == Refusal.CAPACITY;
      return PutStep.of(Native.abandon(put, written.block().handle(), lacksRoom))
          .refusal()
          .or(() -> Optional.ofNullable(written.refusal()).map(Refusal::key));
    }
  }

  /** Ends the put, and frees the written data unless the data has become a block. */
  @Override
  public void close() {
    if (put > 0) {
      Native.endPut(put);
      put = 0;
    }
  }
}
