package io.teracache;

import io.teracache.internal.Layout;

/** A snapshot of H2's counters. */
public final class Statistics {
  private final Layout.Row now;
  private final Layout.Row atTheStart;

  Statistics(Layout.Row now, Layout.Row atTheStart) {
    this.now = now;
    this.atTheStart = atTheStart;
  }

  /** Returns a cumulative counter, minus what the self-test added to it. */
  private long total(String name) {
    return now.get(name) - atTheStart.get(name);
  }

  /** The size that the ordinary Java heap was last given. */
  public long h1Bytes() {
    return now.get("h1_bytes");
  }

  /** The most that H2 can hold. */
  public long capacityBytes() {
    return now.get("capacity_bytes");
  }

  /** The bytes in blocks that are being written or may be read. */
  public long liveBytes() {
    return now.get("live_bytes");
  }

  /** The bytes in freed blocks whose space is likely to come back with the next marking cycle. */
  public long waitingBytes() {
    return now.get("waiting_bytes");
  }

  /** The bytes in freed blocks that something still refers to. */
  public long pinnedBytes() {
    return now.get("pinned_bytes");
  }

  /** The live, waiting and pinned bytes together. */
  public long heldBytes() {
    return liveBytes() + waitingBytes() + pinnedBytes();
  }

  /** The total space that has been reclaimed since H2 started. */
  public long reclaimedBytes() {
    return total("reclaimed_bytes");
  }

  /** The disk space that the file takes. */
  public long diskBytes() {
    return now.get("disk_bytes");
  }

  /** The marking cycles that the agent has started. */
  public long cycles() {
    return total("cycles");
  }

  /** The collector's pauses. */
  public long pauses() {
    return total("pauses");
  }

  /** The size of the old objects in H1, dead or alive. */
  public long oldBytesInH1() {
    return now.get("old_bytes_in_h1");
  }

  /** The fields in H2 that held objects which a program wrote there, at the last pause. */
  public long writtenFields() {
    return now.get("written_fields");
  }
}
