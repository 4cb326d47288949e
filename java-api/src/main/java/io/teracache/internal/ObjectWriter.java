package io.teracache.internal;

import io.teracache.Owner;
import io.teracache.Refusal;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;

/** Drives the agent's copier through one block, and supplies what it asks for. For one thread. */
public final class ObjectWriter<T> {
  private static final Layout COPY_RULES = Layout.of("copy_rule");

  private final Owner owner;
  private final RoomMaker room;

  /** The agent's copier, or 0 once it has ended. */
  private long writer;

  /** The batches that are in H2 for good. */
  private final List<Long> addresses = new ArrayList<>();

  /** The batches after those. Their copies may still be undone. */
  private final Deque<Object[]> held = new ArrayDeque<>();

  private ObjectWriter(long region, Owner owner, RoomMaker room) {
    this.owner = owner;
    this.room = room;
    this.writer = Native.open(region);
  }

  /** Copies records into a block that is in no store, and has {@code owner} make room for it. */
  public static <T> Written<T> write(long region, Iterator<? extends T> records, Owner owner) {
    return write(region, BlockKind.OBJECTS, records, owner, new OwnersRoom(owner));
  }

  static <T> Written<T> write(
      long region, BlockKind kind, Iterator<? extends T> records, Owner owner, RoomMaker room) {
    ObjectWriter<T> it = new ObjectWriter<>(region, owner, room);
    try {
      Batches<T> batches = new Batches<>(records);
      Refusal refusal = it.stream(batches);
      Iterator<T> rest = refusal == null ? Collections.emptyIterator() : it.rest(batches);
      return new Written<>(it.finish(kind), refusal, rest);
    } catch (IOException e) {
      throw new UncheckedIOException(e.getMessage(), e);
    } finally {
      if (it.writer != 0) {
        Native.abort(it.writer);
      }
    }
  }

  /** The records that are not in H2. */
  @SuppressWarnings("unchecked")
  private Iterator<T> rest(Batches<T> batches) {
    List<Iterator<? extends T>> parts = new ArrayList<>();
    held.forEach(batch -> parts.add((Iterator<T>) Arrays.asList(batch).iterator()));
    parts.add(batches.rest());
    return new Replay<>(parts);
  }

  /** Copies batch after batch while records are independent. Returns null if all are copied. */
  private Refusal stream(Batches<T> batches) throws IOException {
    long previous = 0;
    for (Object[] batch; (batch = batches.next()) != null; ) {
      held.add(batch);
      long outcome = copy(batch, false);
      if (outcome < 0) {
        Native.undo(writer);
        return outcome == Stop.RECORDS_SHARE ? copyAsGraph(batches) : Stop.refusal(outcome);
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
  private Refusal copyAsGraph(Batches<T> batches) throws IOException {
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
        return Stop.refusal(outcome);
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
      if (outcome == Stop.NEEDS_CLASS) {
        Native.learn(writer, COPY_RULES.codeOf(ruleFor(Native.askedClass(writer, batch))));
      } else if (!(Stop.lacksRoom(outcome) && makeRoom(outcome))) {
        return outcome;
      }
    }
  }

  private CopyRule ruleFor(Class<?> type) {
    CopyRule rule = CopyRule.of(type);
    return rule == CopyRule.COPY && owner.excludes(type) ? CopyRule.STAY : rule;
  }

  private boolean makeRoom(long stop) {
    return room.makeRoom(Native.bytesOf(Native.blockOf(writer)), Stop.isDiskFull(stop));
  }

  private Lease finish(BlockKind kind) throws IOException {
    long[] batches = addresses.stream().mapToLong(Long::longValue).toArray();
    long ending = writer;
    writer = 0;
    return new Lease(Native.finish(ending, batches, kind.code()));
  }
}
