package io.teracache.spark

import scala.annotation.tailrec
import scala.collection.concurrent.TrieMap

import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.RDDBlockId

/** An executor's question to the driver. The answer is an `Int`. */
private[spark] case object NumberOfExecutors

/** Holds each bucket to this executor's share of its quota. Any thread may call it. */
final class Quotas(context: PluginContext, table: BlockTable, ranking: Ranking, evictor: Evictor) {
  private val areSet = Settings.quotas(context.conf).nonEmpty

  /** The sizes of blocks that were refused, so that they are not copied in vain again. */
  private val refused = TrieMap.empty[RDDBlockId, Long]

  /** Whether the shares depend on other executors. */
  val areShared: Boolean = areSet && context.executorID != "driver"

  /** Takes up the number of executors, and evicts what a smaller share has no room for. */
  def follow(): Unit = {
    val exceeds = table.setExecutors(context.ask(NumberOfExecutors).asInstanceOf[Int])
    if (exceeds) table.overShares(ranking.current()).foreach(evictor.evict)
  }

  /** Whether a block may be admitted, going by its last try. */
  def mayAdmit(id: RDDBlockId, bucket: String): Boolean = {
    if (areShared) follow()
    refused.get(id).forall(couldAdmit(id, bucket, _))
  }

  /** Whether its bucket could make room for a block of at least `bytes`. */
  def couldAdmit(id: RDDBlockId, bucket: String, bytes: Long): Boolean =
    !areSet || table.forShare(evictor.need(id, bucket, bytes)).isDefined

  /** Adds a block to the table, if its bucket has room or can make it. */
  def admit(id: RDDBlockId, stored: Stored): Boolean = {
    val bytes = stored.block.bytes
    @tailrec def admitBut(staying: Seq[RDDBlockId]): Boolean = table.admit(id, stored) || {
      table.forShare(Need(ranking.current(), id.rddId, stored.bucket, bytes, staying)) match {
        case Some(victims) => admitBut(staying ++ victims.filterNot(evictor.evict))
        case None          => false
      }
    }
    val isAdmitted = admitBut(Nil)
    if (refused.size > Evictor.MostRemembered) refused.clear()
    if (isAdmitted) refused -= id else refused(id) = bytes
    isAdmitted
  }
}
