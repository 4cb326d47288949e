package io.teracache.internal.blocks;

import io.teracache.Refusal;
import io.teracache.internal.Layout;

/** The negative codes by which the agent says why a write stopped. Any thread may use them. */
final class Stop {
  private static final Layout CODES = Layout.of("stop");

  static final long NEEDS_CLASS = ~CODES.indexOf("needs_class");
  static final long RECORDS_SHARE = ~CODES.indexOf("records_share");
  private static final long BEYOND_CAPACITY = ~CODES.indexOf("beyond_capacity");
  private static final long NEEDS_ROOM = ~CODES.codeOf(Refusal.CAPACITY);
  private static final long NEEDS_DISK = ~CODES.codeOf(Refusal.DISK_FULL);

  private Stop() {}

  /** Whether the writer has stopped for want of room, in the capacity or on the disk. */
  static boolean lacksRoom(long code) {
    return code == NEEDS_ROOM || isDiskFull(code);
  }

  static boolean isDiskFull(long code) {
    return code == NEEDS_DISK;
  }

  /** Why the block is refused, if the writer cannot go on. */
  static Refusal refusal(long code) {
    return code == BEYOND_CAPACITY ? Refusal.CAPACITY : CODES.constant(Refusal.class, (int) ~code);
  }
}
