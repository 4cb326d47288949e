package io.teracache.internal.blocks;

import io.teracache.Refusal;
import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.function.LongPredicate;

/** Copies one block's records to H2 through the agent's copier. Not thread-safe. */
final class ObjectWriter<T> {
  private static final Layout COPY_RULES = Layout.of("copy_rule");

  private final long put;
  private final Batches<T> batches;
  private final RecordOwner owner;

  /** Takes a copy's result code, and returns whether it made room for another attempt. */
  private final LongPredicate makeRoom;

  /** The addresses of the batches whose copies in H2 are final. */
  private final List<Long> addresses = new ArrayList<>();

  /** The batches whose copies are not final yet, and may still be undone. */
  private final Deque<Object[]> held = new ArrayDeque<>();

  ObjectWriter(long put, Iterator<? extends T> records, RecordOwner owner, LongPredicate makeRoom) {
    this.put = put;
    this.batches = new Batches<>(records);
    this.owner = owner;
    this.makeRoom = makeRoom;
  }

  long[] addresses() {
    return addresses.stream().mapToLong(Long::longValue).toArray();
  }

  /** The records that are not in H2, after {@link #copyAll} has returned this refusal. */
  @SuppressWarnings("unchecked")
  Iterator<T> rest(Refusal refusal) {
    if (refusal == null) {
      return Collections.emptyIterator();
    }
    List<Iterator<? extends T>> parts = new ArrayList<>();
    held.forEach(batch -> parts.add((Iterator<T>) Arrays.asList(batch).iterator()));
    parts.add(batches.rest());
    return new Replay<>(parts);
  }

  /** Copies batch after batch while records are independent. Returns null if all are copied. */
  Refusal copyAll() throws IOException {
    long previous = 0;
    for (Object[] batch; (batch = batches.next()) != null; ) {
      held.add(batch);
      long outcome = copy(batch, false);
      if (outcome < 0) {
        Native.undo(put);
        return outcome == Stop.RECORDS_SHARE ? copyAsGraph() : Stop.refusal(outcome);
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
   * Copies records that share objects. A shared object may change until the last record is made, so
   * all records are collected before any is copied.
   */
  private Refusal copyAsGraph() throws IOException {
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
        Native.undo(put);
        return Stop.refusal(outcome);
      }
      graph.add(outcome);
    }
    addresses.addAll(graph);
    return null;
  }

  /** Copies a batch. Returns its address in H2, or a negative {@link Stop} code. */
  private long copy(Object[] batch, boolean asGraph) throws IOException {
    while (true) {
      long outcome = Native.copy(put, batch, asGraph);
      if (outcome == Stop.NEEDS_CLASS) {
        Native.learn(put, COPY_RULES.codeOf(ruleFor(Native.askedClass(put, batch))));
      } else if (!makeRoom.test(outcome)) {
        return outcome;
      }
    }
  }

  private CopyRule ruleFor(Class<?> type) {
    CopyRule rule = CopyRule.of(type);
    return rule == CopyRule.COPY && owner.excludes(type) ? CopyRule.STAY : rule;
  }
}
