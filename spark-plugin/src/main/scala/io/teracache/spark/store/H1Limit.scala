package io.teracache.spark

import io.teracache.H2
import org.apache.spark.storage.RDDBlockId

/** Spark does not know what blocks keep alive in H1, such as the values of lazy vals. This holds
  * that to the part of the heap that Spark leaves to user code. `handBack` moves a block to Spark's
  * own store if that has room. Called by tasks.
  */
final class H1Limit(
    h2: H2,
    table: BlockTable,
    ledger: Ledger,
    evictor: Evictor,
    handBack: RDDBlockId => Boolean
) {
  import H1Limit._

  private var pausesAtLastLook = 0L

  def enforce(): Unit = synchronized {
    val now = h2.statistics()
    // An H1 that has shrunk grows again for what it has to hold.
    val h1 = now.h1Bytes.max(H2.firstH1Bytes)
    val limit = h1 * 2 / 5
    val mayExceed = now.oldBytesInH1 > h1 / 2 || now.writtenFields * FieldBytes > limit
    if (now.pauses > pausesAtLastLook && mayExceed) {
      pausesAtLastLook = now.pauses
      val sizes = table.all.map { case (id, block) =>
        (id, block.bytesInH1.max(block.writtenFields * FieldBytes))
      }
      val total = sizes.map(_._2).sum
      if (total > limit) shed(total - h1 / 4, sizes.sortBy(-_._2))
    }
  }

  /** Lets blocks leave in their order, until their sizes add up to `bytes`. */
  private def shed(bytes: Long, blocks: Seq[(RDDBlockId, Long)]): Unit = {
    var (gone, evicted) = (0L, false)
    for ((id, size) <- blocks if gone < bytes && size > 0) {
      val kept = handBack(id)
      if (kept || evictor.evict(id)) {
        ledger.refused(id, Reasons.WrittenTooMuch)
        gone += size
        evicted ||= !kept
      }
    }
    if (evicted) h2.reclaim()
  }
}

private object H1Limit {

  /** What it takes to keep track of a written field. So their number is bounded by H1 too. */
  private val FieldBytes = 24L
}
