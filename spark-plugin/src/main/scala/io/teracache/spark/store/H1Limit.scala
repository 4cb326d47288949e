package io.teracache.spark.store

import io.teracache.H2
import io.teracache.internal.Native
import io.teracache.internal.blocks.BlockStore
import io.teracache.spark.base.{Reasons, SingleFlight}
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.storage.RDDBlockId

/** Limits the H1 objects that cached blocks keep alive, such as the values of lazy vals. Spark does
  * not track those objects, so they must fit in the part of the heap that Spark leaves to user
  * code. `handBack` moves a block to Spark's own store if there is room. Called by tasks.
  */
private[spark] final class H1Limit(
    h2: H2,
    store: BlockStore,
    metrics: MetricsRecorder,
    evictor: Evictor,
    handBack: RDDBlockId => Boolean
) {
  import H1Limit._

  /** While H1 is too full, one task removes blocks and the other tasks wait. */
  private val looking = new SingleFlight
  @volatile private var pausesAtLastLook = 0L

  def enforce(): Unit = {
    val now = h2.statistics()
    // Use at least the initial size, because a shrunken H1 grows again when needed.
    val h1 = now.h1Bytes.max(H2.firstH1Bytes)
    val limit = h1 * 2 / 5
    val mayExceed = now.oldBytesInH1 > h1 / 2 || now.writtenFields * FieldBytes > limit
    if (now.pauses > pausesAtLastLook && mayExceed) looking {
      val sizes = store.keys.asScala.toList.map(key => (key, heldInH1(key)))
      val total = sizes.map(_._2).sum
      if (total > limit) shed(total - h1 / 4, sizes.sortBy(-_._2))
      pausesAtLastLook = now.pauses
    }
  }

  private def heldInH1(key: BlockStore.Key): Long = {
    val block = Option(store.peek(key.rdd, key.partition))
    val id =
      block.flatMap(Records.closing(_)(it => Some(it.id).filter(_ => it.kind.isInObjectSpace)))
    id.fold(0L)(id => Native.heldInH1(id).max(Native.fieldsWritten(id) * FieldBytes))
  }

  /** Moves or evicts `blocks` in order, until their sizes add up to `bytes`. */
  private def shed(bytes: Long, blocks: Seq[(BlockStore.Key, Long)]): Unit = {
    var (gone, evicted) = (0L, false)
    for ((key, size) <- blocks if gone < bytes && size > 0) {
      val id = RDDBlockId(key.rdd, key.partition)
      val kept = handBack(id)
      if (kept || store.evict(key, evictor)) {
        metrics.refused(id, Reasons.WrittenTooMuch)
        gone += size
        evicted ||= !kept
      }
    }
    if (evicted) h2.reclaim()
  }
}

private object H1Limit {

  /** The cost of tracking one written field. Counting it also bounds the number of such fields. */
  private val FieldBytes = 24L
}
