package io.teracache.internal.blocks;

import io.teracache.Refusal;
import java.util.Iterator;
import java.util.List;

/**
 * The result of writing a block. The caller must close the lease.
 *
 * @param block the data written to H2, or null if {@link Put#writeUnlisted} was refused up front
 * @param refusal why only the first part was written, or null if everything was written
 * @param rest the records, byte arrays or batches that were not written
 */
public record Written<T>(Lease block, Refusal refusal, Iterator<T> rest) {
  /** Ends the lease on a block of objects, and returns its records followed by the rest. */
  public Iterator<T> takeAll() {
    try (Lease taken = block) {
      return taken == null ? rest : new Replay<>(List.of(taken.<T>records(), rest));
    }
  }
}
