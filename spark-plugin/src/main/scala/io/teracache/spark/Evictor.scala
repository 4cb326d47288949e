package io.teracache.spark

import scala.annotation.tailrec
import scala.collection.concurrent.TrieMap

import io.teracache.{H2, Statistics}
import org.apache.spark.storage.RDDBlockId

/** Chooses the blocks that leave H2. `drop` takes one out as its storage level says, and `handBack`
  * moves one to Spark's own store if that has room. Both leave a block that is in use. Called by
  * tasks.
  */
final class Evictor(
    h2: H2,
    table: BlockTable,
    ledger: Ledger,
    ranking: Ranking,
    drop: RDDBlockId => Boolean,
    handBack: RDDBlockId => Boolean
) {
  import Evictor._

  private var pausesAtLastLook = 0L

  /** The room that was not enough for a block, or for any of an RDD. Each try costs a copy and a
    * marking cycle.
    */
  private val tooLittle = TrieMap.empty[(Int, Option[Int]), Long]

  /** Lets candidates `leave` in their order, until their sizes add up to `bytes`. */
  private def shed(bytes: Long, candidates: Seq[(RDDBlockId, Long)])(
      leave: RDDBlockId => Boolean
  ): Boolean = {
    var gone = 0L
    for ((id, size) <- candidates if gone < bytes && size > 0) if (leave(id)) gone += size
    gone > 0
  }

  private def evict(id: RDDBlockId): Boolean = {
    val dropped = drop(id)
    if (dropped) ledger.evicted()
    dropped
  }

  /** Whether a block may find room, going by its RDD's others and by its own last try. If not,
    * nothing need leave.
    */
  def mayHaveRoom(id: RDDBlockId): Boolean = {
    def canFree(bytes: Long, staying: => Seq[RDDBlockId]) =
      bytes <= 0 || table.victims(ranking.current(), id.rddId, bytes, staying)._2 >= bytes
    lazy val now = h2.statistics()
    table.smallest(id.rddId).forall(it => canFree(it - now.capacityBytes + now.liveBytes, Nil)) &&
    Seq(Some(id.splitIndex), None).flatMap(it => tooLittle.get((id.rddId, it))).forall(it =>
      canFree(it + now.capacityBytes / 32 - room(now), shared)
    )
  }

  /** H2 has refused a block for its capacity, after all had gone that could. */
  def noteNoRoom(id: RDDBlockId): Unit = {
    if (tooLittle.size > MostRemembered) tooLittle.clear()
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

  /** Evicts what the policy lets go for an RDD, but no block whose space another one would keep. */
  def makeRoomInH2(bytes: Long, rddId: Int): Boolean = {
    val order = ranking.current()
    @tailrec def evictBut(staying: Seq[RDDBlockId]): Boolean = {
      val (victims, _) = table.victims(order, rddId, bytes, staying)
      victims.count(evict) > 0 || victims.nonEmpty && evictBut(staying ++ victims)
    }
    evictBut(shared)
  }

  /** Spark does not know what blocks keep alive in H1, such as the values of lazy vals. This holds
    * that to the part of the heap that Spark leaves to user code.
    */
  def makeRoomInH1(): Unit = synchronized {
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
      var evicted = false
      if (total > limit) shed(total - h1 / 4, sizes.sortBy(-_._2)) { id =>
        val kept = handBack(id)
        val left = kept || evict(id)
        if (left) ledger.refused(id, Reasons.WrittenTooMuch)
        evicted ||= left && !kept
        left
      }
      if (evicted) h2.reclaim()
    }
  }
}

private object Evictor {

  /** What it takes to keep track of a written field. So their number is bounded by H1 too. */
  private val FieldBytes = 24L

  private val MostRemembered = 10000
}
