package io.teracache.internal;

/** The use of H2's space, and its coming back. Any thread may call it. */
public final class Reclaimer {
  private static final Layout STATISTICS = Layout.of("statistics");

  private Reclaimer() {}

  /** H2's counters, with totals that include the self-test. */
  public static Layout.Row counters() {
    return new Layout.Row(STATISTICS, Native.statistics(), 0);
  }

  static long counter(String name) {
    return counters().get(name);
  }

  /** The size of the freed blocks whose space has not come back. */
  static long retiredBytes() {
    Layout.Row now = counters();
    return now.get("waiting_bytes") + now.get("pinned_bytes");
  }

  /** Takes back the space of all freed blocks that nothing refers to any more. */
  public static void reclaim() {
    if (retiredBytes() > 0) {
      Native.collect();
      // A dead object in H1 can hold a block through one cycle.
      collectWaiting();
      // Very many blocks take turns.
      for (long before = Long.MAX_VALUE, now;
          (now = counter("waiting_bytes")) > 0 && now < before;
          before = now) {
        Native.collect();
      }
      if (counter("pinned_bytes") > 0) {
        Native.breakCycles();
      }
    }
  }

  /** Runs one marking cycle, if that is likely to free a block. */
  static void collectWaiting() {
    if (counter("waiting_bytes") > 0) {
      Native.collect();
    }
  }

  /**
   * Waits for the cycle under way, runs another, and then a full collection, until space is back.
   */
  static void reclaimSome() {
    long before = counter("reclaimed_bytes");
    Native.awaitCycle();
    if (counter("reclaimed_bytes") == before) {
      Native.collect();
    }
    if (counter("reclaimed_bytes") == before && counter("pinned_bytes") > 0) {
      Native.breakCycles();
    }
  }
}
