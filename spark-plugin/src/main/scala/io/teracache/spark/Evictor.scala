package io.teracache.spark

import io.teracache.H2
import org.apache.spark.storage.RDDBlockId

/** Chooses the blocks that leave H2. `drop` takes one out as its storage level says, unless it is
  * in use. Called by tasks.
  */
final class Evictor(h2: H2, table: BlockTable, ledger: Ledger, drop: RDDBlockId => Boolean) {
  private var pausesAtLastLook = 0L

  /** Evicts candidates in their order until their sizes add up to `bytes`. */
  private def evict(bytes: Long, candidates: Seq[(RDDBlockId, Long)]): Boolean = {
    var evicted = 0L
    for ((id, size) <- candidates if evicted < bytes && size > 0) if (drop(id)) {
      ledger.evicted()
      evicted += size
    }
    evicted > 0
  }

  /** Evicts the blocks that were used longest ago, but none of the RDD that needs the room. */
  def makeRoomInH2(bytes: Long, rddId: Int): Boolean =
    evict(
      bytes,
      for ((id, block) <- table.oldestFirst if id.rddId != rddId) yield (id, block.bytes)
    )

  /** Spark does not know what blocks keep alive in H1, such as the values of lazy vals. Once H1 is
    * half full, this holds that to the part of the heap that Spark leaves to user code.
    */
  def makeRoomInH1(): Unit = synchronized {
    val now = h2.statistics()
    if (now.pauses > pausesAtLastLook && now.oldBytesInH1 > now.h1Bytes / 2) {
      pausesAtLastLook = now.pauses
      val sizes = for ((id, block) <- table.oldestFirst) yield (id, block.bytesInH1)
      val total = sizes.map(_._2).sum
      if (total > now.h1Bytes * 2 / 5 && evict(total - now.h1Bytes / 4, sizes.sortBy(-_._2))) {
        h2.reclaim()
      }
    }
  }
}
