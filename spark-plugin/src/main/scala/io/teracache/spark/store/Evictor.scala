package io.teracache.spark

import scala.annotation.tailrec
import scala.collection.concurrent.TrieMap

import io.teracache.{H2, Statistics}
import org.apache.spark.storage.RDDBlockId

/** Chooses the blocks that leave a full H2. `drop` takes one out as its storage level says, unless
  * it is in use. Called by any thread.
  */
final class Evictor(
    h2: H2,
    table: BlockTable,
    ledger: Ledger,
    ranking: Ranking,
    drop: RDDBlockId => Boolean
) {

  /** The room that was not enough for a block, or for any of an RDD. Each try costs a copy and a
    * marking cycle.
    */
  private val tooLittle = TrieMap.empty[(Int, Option[Int]), Long]

  /** The least sizes of blocks that have been refused or evicted. */
  private val sizes = TrieMap.empty[RDDBlockId, Long]

  def noteSize(id: RDDBlockId, bytes: Long): Unit = {
    if (sizes.size > Evictor.MostRemembered) sizes.clear()
    sizes(id) = bytes.max(sizes.getOrElse(id, 0L))
  }

  def knowsSize(id: RDDBlockId): Boolean = sizes.contains(id)

  def evict(id: RDDBlockId): Boolean = table.peek(id).exists { stored =>
    val dropped = drop(id)
    if (dropped) {
      ledger.evicted(stored.bucket)
      noteSize(id, stored.block.bytes)
    }
    dropped
  }

  /** That of a block which has `bytes` so far. A new one is taken to be as large as its RDD's least. */
  def need(id: RDDBlockId, bucket: String, bytes: Long): Need = {
    val least = sizes.get(id).orElse(table.smallest(id.rddId)).fold(bytes)(_.max(bytes))
    Need(ranking.current(), id.rddId, bucket, least, Nil)
  }

  /** Whether a block may find room, going by its RDD's others and by its own last try. If not,
    * nothing need leave.
    */
  def mayHaveRoom(id: RDDBlockId, bucket: String): Boolean = {
    def canFree(bytes: Long, staying: => Seq[RDDBlockId]) =
      bytes <= 0 || table.canFree(need(id, bucket, 1).copy(staying = staying), bytes)
    lazy val now = h2.statistics()
    table.smallest(id.rddId).forall(it => canFree(it - now.capacityBytes + now.liveBytes, Nil)) &&
    Seq(Some(id.splitIndex), None).flatMap(it => tooLittle.get((id.rddId, it))).forall(it =>
      canFree(it + now.capacityBytes / 32 - room(now), shared)
    )
  }

  /** H2 has refused a block for its capacity, after all had gone that could. */
  def noteNoRoom(id: RDDBlockId, written: Long): Unit = {
    if (written > 0) noteSize(id, written + 1)
    if (tooLittle.size > Evictor.MostRemembered) tooLittle.clear()
    val now = h2.statistics()
    // With much room, the block may only be larger than the others.
    val key = (id.rddId, Some(id.splitIndex).filter(_ => room(now) > now.capacityBytes / 8))
    tooLittle(key) = room(now).max(tooLittle.getOrElse(key, 0L))
  }

  private def room(now: Statistics) = now.capacityBytes - now.liveBytes - now.pinnedBytes

  private def shared: Seq[RDDBlockId] = {
    val isShared = h2.sharedBlocks()
    table.all.filter(it => isShared.test(it._2)).map(_._1)
  }

  /** Evicts about `bytes` for a block that has `written` so much, but no block whose space another
    * one would keep.
    */
  def makeRoom(id: RDDBlockId, bucket: String, written: Long, bytes: Long): Boolean = {
    @tailrec def evictFor(need: Need): Boolean = {
      val victims = table.forSpace(need, bytes)
      victims.count(evict) > 0 ||
      victims.nonEmpty && evictFor(need.copy(staying = need.staying ++ victims))
    }
    evictFor(need(id, bucket, written + 1).copy(staying = shared))
  }
}

private object Evictor {
  private val MostRemembered = 10000
}
