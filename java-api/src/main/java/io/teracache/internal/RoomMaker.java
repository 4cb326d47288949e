package io.teracache.internal;

/** Finds room for a block that is being written. Called on the writing thread. */
public interface RoomMaker {
  /**
   * The writer could not reserve more, after {@code written} bytes. Returns whether it should try
   * again. No block is evicted for a full disk.
   */
  boolean makeRoom(long written, boolean diskIsFull);
}
