package org.apache.spark.storage.memory

import org.apache.spark.memory.MemoryMode
import org.apache.spark.storage.BlockId
import org.apache.spark.util.collection.SizeTrackingVector

/** Counts the records that one task holds in H1 against Spark's memory, as unrolling does. */
private final class UnrollAccount(store: MemoryStore, blockId: BlockId) {
  private var held: SizeTrackingVector[AnyRef] = _
  private var reserved = 0L

  /** Whether there is room for these records too. */
  def add(records: Array[AnyRef]): Boolean = {
    if (held == null) held = new SizeTrackingVector[AnyRef]
    records.foreach(held += _)
    val missing = held.estimateSize() - reserved
    val fits =
      missing <= 0 || store.reserveUnrollMemoryForThisTask(blockId, missing, MemoryMode.ON_HEAP)
    if (fits) reserved += missing.max(0)
    fits
  }

  def release(): Unit = {
    held = null
    if (reserved > 0) store.releaseUnrollMemoryForThisTask(MemoryMode.ON_HEAP, reserved)
    reserved = 0
  }
}
