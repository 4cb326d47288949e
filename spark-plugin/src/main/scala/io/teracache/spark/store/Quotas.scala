package io.teracache.spark

import scala.annotation.tailrec
import scala.collection.concurrent.TrieMap
import scala.util.control.NonFatal

import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.RDDBlockId

/** An executor's question to the driver. The answer is an `Int`. */
private[spark] case object NumberOfExecutors

/** Holds each bucket to this executor's share of its quota. Any thread may call it. */
final class Quotas(context: PluginContext, table: BlockTable, ranking: Ranking, evictor: Evictor) {
  private val areSet = Settings.quotas(context.conf).nonEmpty

  /** A bucket makes room for one block at a time. Another would take its victim for one in use. */
  private val turns = TrieMap.empty[String, AnyRef]

  /** Whether the shares depend on other executors. */
  val areShared: Boolean = areSet && context.executorID != "driver"

  /** How often room has been made in a full H2. */
  @volatile private var rounds = 0L

  /** One block's tries to make that room. Were two tasks to evict at once, one would take the lent
    * block, and the other a block that could have stayed.
    */
  final class InTurn {
    private var seen = rounds

    def apply(makeRoom: => Boolean): Boolean = if (!areSet) makeRoom
    else Quotas.this.synchronized {
      if (seen == rounds && makeRoom) rounds += 1
      try seen != rounds
      finally seen = rounds
    }
  }

  private def countExecutors(): Unit =
    try table.setExecutors(context.ask(NumberOfExecutors).asInstanceOf[Int])
    catch { case NonFatal(e) => Log.log.debug("Cannot reach the driver", e) }

  /** Takes up the number of executors, and evicts what the shares then have no room for. */
  def follow(): Unit = {
    countExecutors()
    if (table.isOverAShare) table.overShares(ranking.current()).foreach(evictor.evict)
  }

  /** Whether a block may be admitted, if its size is known from an earlier try. */
  def mayAdmit(id: RDDBlockId, bucket: String): Boolean = {
    if (areShared) countExecutors()
    !areSet || !evictor.knowsSize(id) || table.forShare(evictor.need(id, bucket, 1)).isDefined
  }

  /** Whether its bucket's share could take a block of at least `bytes`, with nothing lent. */
  def covers(id: RDDBlockId, bucket: String, bytes: Long): Boolean = !areSet || {
    val need = evictor.need(id, bucket, bytes)
    !table.isLent(need) && table.forShare(need).isDefined
  }

  /** Adds a block to the table, if its bucket has room or can make it. */
  def admit(id: RDDBlockId, stored: Stored): Boolean = {
    val bytes = stored.block.bytes
    @tailrec def admitBut(staying: Seq[RDDBlockId]): Boolean = table.admit(id, stored) || {
      table.forShare(Need(ranking.current(), id.rddId, stored.bucket, bytes, staying)) match {
        case Some(victims) => admitBut(staying ++ victims.filterNot(evictor.evict))
        case None          => false
      }
    }
    val isAdmitted = turns.getOrElseUpdate(stored.bucket, new AnyRef).synchronized(admitBut(Nil))
    if (!isAdmitted) evictor.noteSize(id, bytes)
    isAdmitted
  }
}
