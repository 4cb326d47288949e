package io.teracache;

/** The use of H2's space, and its coming back. Any thread may call it. */
final class Reclaimer {
  private Reclaimer() {}

  /** With totals that include the self-test. */
  static Statistics counters() {
    return new Statistics(Native.counters());
  }

  /** See {@link H2#reclaim}. */
  static void reclaim() {
    Statistics before = counters();
    if (before.waitingBytes() + before.pinnedBytes() > 0) {
      Native.collect();
      // A dead object in H1 can hold a block through one cycle.
      if (counters().waitingBytes() > 0) {
        Native.collect();
      }
      if (counters().pinnedBytes() > 0) {
        Native.untangle();
      }
    }
  }
}
