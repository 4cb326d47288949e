package io.teracache;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;

/** Drives the agent's copier through one block, and supplies what it asks for. For one thread. */
final class BlockWriter implements AutoCloseable {
  /** Space comes back only with a marking cycle, so each eviction frees this part of H2. */
  private static final int EVICTION_DIVISOR = 16;

  private final Owner owner;

  /** The agent's copier, or 0 once it has ended. */
  private long writer;

  /** The batches that are in H2 for good. */
  private final List<Long> addresses = new ArrayList<>();

  /** The batches after those. Their copies may still be undone. */
  private final Deque<Object[]> held = new ArrayDeque<>();

  private long reclaimedAtLastTry = -1;

  BlockWriter(long region, Owner owner) {
    this.owner = owner;
    this.writer = Native.open(region);
  }

  <T> Block<T> write(Batches batches) throws BlockRefusedException {
    try {
      Refusal refusal = stream(batches);
      Block<T> block = finish();
      if (refusal == null) {
        return block;
      }
      try {
        Replay records = new Replay(block.iterator(), held, batches.rest());
        throw new BlockRefusedException(refusal, block.bytes(), records);
      } finally {
        block.free();
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    }
  }

  /** Copies batch after batch while records are independent. Returns null if all are copied. */
  private Refusal stream(Batches batches) throws IOException {
    long previous = 0;
    for (Object[] batch; (batch = batches.next()) != null; ) {
      held.add(batch);
      long outcome = copy(batch, false);
      if (outcome < 0) {
        Native.undo(writer);
        return outcome == Native.RECORDS_SHARE ? copyAsGraph(batches) : refusal(outcome);
      }
      if (previous != 0) {
        addresses.add(previous);
        held.remove();
      }
      previous = outcome;
    }
    if (previous != 0) {
      addresses.add(previous);
    }
    return null;
  }

  /**
   * What records share may change until the last is made, so all are taken before any is copied.
   */
  private Refusal copyAsGraph(Batches batches) throws IOException {
    boolean fits = held.stream().allMatch(owner::hold);
    for (Object[] batch; fits && (batch = batches.next()) != null; ) {
      held.add(batch);
      fits = owner.hold(batch);
    }
    if (!fits) {
      return Refusal.SHARED_RECORDS_TOO_LARGE;
    }
    List<Long> graph = new ArrayList<>();
    for (Object[] batch : held) {
      long outcome = copy(batch, true);
      if (outcome < 0) {
        Native.undo(writer);
        return refusal(outcome);
      }
      graph.add(outcome);
    }
    addresses.addAll(graph);
    return null;
  }

  /** The batch's address, or the code of what cannot be supplied. */
  private long copy(Object[] batch, boolean asGraph) throws IOException {
    while (true) {
      long outcome = Native.copy(writer, batch, asGraph);
      if (outcome == Native.NEEDS_CLASS) {
        Native.learn(writer, treatmentOf(Native.askedClass(writer, batch)).ordinal());
      } else if (!(outcome == Native.NEEDS_ROOM && makeRoom())
          && !(outcome == Native.NEEDS_DISK && reclaim())) {
        return outcome;
      }
    }
  }

  private Treatment treatmentOf(Class<?> type) {
    Treatment treatment = Treatment.of(type);
    return treatment == Treatment.COPY && owner.excludes(type) ? Treatment.STAY : treatment;
  }

  private boolean makeRoom() {
    while (!reclaim()) {
      long written = Native.bytesOf(Native.blockOf(writer));
      if (!owner.evict(Reclaimer.counters().capacityBytes() / EVICTION_DIVISOR, written)) {
        // Another thread may have evicted the last block.
        return Reclaimer.counters().waitingBytes() > 0 && reclaim();
      }
    }
    return true;
  }

  /** Whether space has come back since the last call, by this thread's doing or another's. */
  private boolean reclaim() {
    if (Reclaimer.counters().reclaimedBytes() == reclaimedAtLastTry) {
      Reclaimer.reclaim();
    }
    long before = reclaimedAtLastTry;
    reclaimedAtLastTry = Reclaimer.counters().reclaimedBytes();
    return reclaimedAtLastTry != before;
  }

  private static Refusal refusal(long code) {
    return switch ((int) code) {
      case Native.NEEDS_ROOM -> Refusal.CAPACITY;
      case Native.NEEDS_DISK -> Refusal.DISK_FULL;
      case Native.HOLDS_REFERENCE -> Refusal.HOLDS_REFERENCE;
      case Native.CLOSEABLE_RECORD -> Refusal.CLOSEABLE_RECORD;
      case Native.OBJECT_TOO_LARGE -> Refusal.OBJECT_TOO_LARGE;
      case Native.TOO_MANY_BACK_REFERENCES -> Refusal.TOO_MANY_BACK_REFERENCES;
      case Native.LOCKED_MEANWHILE -> Refusal.LOCKED_MEANWHILE;
      case Native.COPY_DIFFERS -> Refusal.COPY_DIFFERS;
      default -> throw new IllegalStateException("the copier answered " + code);
    };
  }

  private <T> Block<T> finish() throws IOException {
    long[] batches = addresses.stream().mapToLong(Long::longValue).toArray();
    long id = Native.blockOf(writer);
    long ending = writer;
    writer = 0;
    return new Block<>(id, Native.finish(ending), batches);
  }

  /** Drops the block, unless it was finished. */
  @Override
  public void close() {
    if (writer != 0) {
      Native.abort(writer);
      writer = 0;
    }
  }
}
