package org.apache.spark.storage.memory

import io.teracache.internal.Reclaimer
import io.teracache.internal.blocks.BlockKind
import org.apache.spark.SparkEnv
import org.apache.spark.memory.SparkMemory

/** Decides when to use Spark's own storage memory beside H2, so that whatever plain Spark would
  * keep in memory stays in memory. Any thread may call this class.
  *
  * @param assuredPages
  *   the DRAM that the budget leaves for cached pages, if the Java heap cannot shrink
  * @param hasDefaultLimits
  *   whether the user has left the capacity and the limit for objects at their defaults
  */
final class SparksRoom(env: SparkEnv, assuredPages: Option[Long], hasDefaultLimits: Boolean) {
  private def whole = SparkMemory.forStorage(env)

  private def takes(bytes: Long) = bytes < SparkMemory.freeForStorage(env)

  /** Whether a block that was just stored in H2 should move to the Java heap, whose storage memory
    * would otherwise be idle while the block is read from disk. Half of `assuredPages` is kept for
    * the blocks that are being written.
    */
  def shouldHold(bytes: Long): Boolean = assuredPages.exists { pages =>
    pages < 2 * whole && Reclaimer.counters().get("live_bytes") > pages / 2 && takes(bytes)
  }

  /** Whether a full H2 may evict for a block that has `written` bytes so far. If H2 is smaller than
    * Spark's own store, as on a nearly full disk, Spark's store is filled first.
    */
  def allowsEviction(kind: BlockKind, written: Long): Boolean = !hasDefaultLimits || {
    val limit = if (kind.isInObjectSpace) "object_limit_bytes" else "capacity_bytes"
    Reclaimer.counters().get(limit) >= whole || !takes(written + whole / 16)
  }
}
