package io.teracache;

import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.blocks.Put;
import io.teracache.internal.blocks.RecordOwner;
import io.teracache.internal.blocks.Written;
import java.util.Iterator;

/** A group of blocks that are stored together in H2. Many threads may store blocks at once. */
public final class Region {
  private final BlockStore empty;
  private final long id;

  Region(BlockStore empty, long id) {
    this.empty = empty;
    this.id = id;
  }

  /**
   * Copies records, and all that they reach, into a new block. They are taken in batches, so they
   * need not fit in the Java heap together.
   *
   * @throws BlockRefusedException with all the records, if H2 cannot take them
   * @throws java.io.UncheckedIOException if the file cannot be written
   */
  public <T> Block<T> store(Iterator<? extends T> records) throws BlockRefusedException {
    Written<T> written = Put.writeUnlisted(empty, id, records, new RecordOwner() {});
    if (written.refusal() == null) {
      return new Block<>(written.block());
    }
    throw new BlockRefusedException(written.refusal(), written.takeAll());
  }
}
