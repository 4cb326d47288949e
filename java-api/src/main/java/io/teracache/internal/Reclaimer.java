package io.teracache.internal;

/** Reads H2's counters, and takes back the space of freed blocks. Any thread may call it. */
public final class Reclaimer {
  private static final Layout STATISTICS = Layout.of("statistics");

  private Reclaimer() {}

  /** H2's counters, with totals that include the self-test. */
  public static Layout.Row counters() {
    return new Layout.Row(STATISTICS, Native.statistics(), 0);
  }

  /** Takes back the space of all freed blocks that nothing refers to any more. */
  public static void reclaim() {
    Native.reclaim(true);
  }

  /** Runs one marking cycle, if that is likely to free a block. */
  public static void collectWaiting() {
    Native.reclaim(false);
  }
}
