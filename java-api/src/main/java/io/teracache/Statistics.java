package io.teracache;

/** A snapshot of H2's counters. */
public final class Statistics {
  /** The counters that only add up, by the indexes that the methods below read. */
  private static final int[] TOTALS = {5, 7, 8, 9, 11, 12, 13};

  private final long[] counters;

  Statistics(long[] counters) {
    this.counters = counters;
  }

  /** With totals that leave out what had happened by {@code start}. */
  Statistics since(Statistics start) {
    long[] later = counters.clone();
    for (int total : TOTALS) {
      later[total] -= start.counters[total];
    }
    return new Statistics(later);
  }

  /** The size that the ordinary Java heap was last given. */
  public long h1Bytes() {
    return counters[0];
  }

  /** The most that H2 can hold. */
  public long capacityBytes() {
    return counters[1];
  }

  /** In blocks that are being written or may be read. */
  public long liveBytes() {
    return counters[2];
  }

  /** In freed blocks whose space is likely to come back with the next marking cycle. */
  public long waitingBytes() {
    return counters[3];
  }

  /** In freed blocks that something still refers to. */
  public long pinnedBytes() {
    return counters[4];
  }

  /** Live, waiting and pinned together. */
  public long heldBytes() {
    return liveBytes() + waitingBytes() + pinnedBytes();
  }

  /** The space that has come back, ever. */
  public long reclaimedBytes() {
    return counters[5];
  }

  /** The disk space that the file takes. */
  public long diskBytes() {
    return counters[6];
  }

  /** The marking cycles that the agent has started. */
  public long cycles() {
    return counters[7];
  }

  /** The collector's pauses. */
  public long pauses() {
    return counters[8];
  }

  /** The pauses after which H2 was checked. */
  public long verifiedPauses() {
    return counters[9];
  }

  /** The most objects in H1 that one pause had to keep alive for H2. */
  public long mostRoots() {
    return counters[10];
  }

  /** Fields in H2 that a pause rewrote, because their object had moved. */
  public long fieldsRewritten() {
    return counters[11];
  }

  /** Times that a piece of a block was left to be repaired on its next use. */
  public long extentsMadeStale() {
    return counters[12];
  }

  /** Times that the collector had taken a monitor from its object in H2. */
  public long monitorsRestored() {
    return counters[13];
  }

  /** The old objects in H1, dead or alive. */
  public long oldBytesInH1() {
    return counters[14];
  }

  /** The fields in H2 that held objects which a program wrote there, at the last pause. */
  public long writtenFields() {
    return counters[15];
  }

  /** The objects in H1 that the last pause had to keep alive for H2. */
  public long roots() {
    return counters[16];
  }

  /** The most of H2 that one pause had to scan for writes. */
  public long mostDirtyBytes() {
    return counters[17];
  }
}
