package io.teracache;

import io.teracache.internal.Lease;
import io.teracache.internal.ObjectWriter;
import io.teracache.internal.Replay;
import io.teracache.internal.Written;
import java.util.Iterator;
import java.util.List;

/** Blocks that lie together in H2, such as those of one RDD. Many threads may store at once. */
public final class Region {
  private final long id;

  Region(long id) {
    this.id = id;
  }

  /**
   * Stores records as {@link #store(Iterator, Owner)} does, for a caller that evicts nothing and
   * counts no memory.
   */
  public <T> Block<T> store(Iterator<? extends T> records) throws BlockRefusedException {
    return store(records, new Owner() {});
  }

  /**
   * Copies records, and all that they reach, into a new block. They are taken in batches, so they
   * need not fit in H1 together.
   *
   * @throws BlockRefusedException with all the records, if H2 cannot take them
   * @throws java.io.UncheckedIOException if the file cannot be written
   */
  public <T> Block<T> store(Iterator<? extends T> records, Owner owner)
      throws BlockRefusedException {
    Written<T> written = ObjectWriter.write(id, records, owner);
    if (written.refusal() == null) {
      return new Block<>(written.block());
    }
    try (Lease taken = written.block()) {
      Iterator<T> all = new Replay<>(List.of(taken.<T>records(), written.rest()));
      throw new BlockRefusedException(written.refusal(), taken.bytes(), all);
    }
  }
}
