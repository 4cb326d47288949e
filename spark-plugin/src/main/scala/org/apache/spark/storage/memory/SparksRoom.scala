package org.apache.spark.storage.memory

import io.teracache.internal.Reclaimer
import io.teracache.internal.blocks.BlockKind
import org.apache.spark.SparkEnv
import org.apache.spark.memory.SparkMemory

/** Decides when Spark's own storage memory is used beside H2, so that whatever plain Spark would hold in
  * memory stays there. Any thread may call it.
  *
  * @param assuredPages
  *   what the budget leaves for cached pages beside a Java heap that cannot shrink, if it is such a one
  * @param hasDefaultLimits
  *   whether the user has left the capacity and the limit for objects to TeraCache
  */
final class SparksRoom(env: SparkEnv, assuredPages: Option[Long], hasDefaultLimits: Boolean) {
  private def whole = SparkMemory.forStorage(env)

  private def takes(bytes: Long) = bytes < SparkMemory.freeForStorage(env)

  /** Whether a block that H2 has just taken is better off in the Java heap, whose storage memory would
    * otherwise lie idle while the block is read from the disk. Half of the pages stay for the blocks
    * that are being written.
    */
  def shouldHold(bytes: Long): Boolean = assuredPages.exists { pages =>
    pages < 2 * whole && Reclaimer.counters().get("live_bytes") > pages / 2 && takes(bytes)
  }

  /** Whether a full H2 may evict for a block that has `written` bytes so far. One that has less room than
    * Spark's own store, as on a disk that is nearly full, leaves blocks to that store first.
    */
  def allowsEviction(kind: BlockKind, written: Long): Boolean = !hasDefaultLimits || {
    val limit = if (kind.isInObjectSpace) "object_limit_bytes" else "capacity_bytes"
    Reclaimer.counters().get(limit) >= whole || !takes(written + whole / 16)
  }
}
