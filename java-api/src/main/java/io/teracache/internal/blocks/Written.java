package io.teracache.internal.blocks;

import io.teracache.Refusal;
import java.util.Iterator;
import java.util.List;

/**
 * What a writer leaves. Its caller has to end the lease.
 *
 * @param block all that was written to H2, or null if {@link Put#writeUnlisted} has not begun
 * @param refusal why that is only the first part, or else null
 * @param rest the records, the pieces of bytes or the batches that follow that part
 */
public record Written<T>(Lease block, Refusal refusal, Iterator<T> rest) {
  /** Ends the lease on a block of objects, and returns its records followed by the rest. */
  public Iterator<T> takeAll() {
    try (Lease taken = block) {
      return taken == null ? rest : new Replay<>(List.of(taken.<T>records(), rest));
    }
  }
}
