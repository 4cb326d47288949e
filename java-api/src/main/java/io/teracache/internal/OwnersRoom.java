package io.teracache.internal;

import io.teracache.Owner;

/**
 * Makes room for a block that is in no store, by asking its owner to free others. For one thread.
 */
public final class OwnersRoom implements RoomMaker {
  /** Space comes back only with a marking cycle, so each eviction frees this part of H2. */
  private static final int EVICTION_DIVISOR = 16;

  private final Owner owner;
  private long reclaimedAtLastTry = -1;

  public OwnersRoom(Owner owner) {
    this.owner = owner;
  }

  @Override
  public boolean makeRoom(long written, boolean diskIsFull) {
    while (!reclaim()) {
      if (diskIsFull) {
        return false;
      }
      long limit =
          Math.min(Reclaimer.counter("capacity_bytes"), Reclaimer.counter("object_limit_bytes"));
      if (!owner.evict(limit / EVICTION_DIVISOR, written)) {
        // Another thread may have evicted the last block.
        return Reclaimer.counter("waiting_bytes") > 0 && reclaim();
      }
    }
    return true;
  }

  /** Whether space has come back since the last call, by this thread's doing or another's. */
  private boolean reclaim() {
    if (Reclaimer.counter("reclaimed_bytes") == reclaimedAtLastTry) {
      Reclaimer.reclaim();
    }
    long before = reclaimedAtLastTry;
    reclaimedAtLastTry = Reclaimer.counter("reclaimed_bytes");
    return reclaimedAtLastTry != before;
  }
}
