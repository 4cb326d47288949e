package io.teracache.spark

import scala.collection.mutable

import com.fasterxml.jackson.databind.JsonNode
import io.teracache.{Block, H2, Region}
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.SparkConf
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** A block of at least `bytes` wants room. Others go for it in `order`, unless they are `staying`. */
final case class Need(
    order: JsonNode,
    rddId: Int,
    bucket: String,
    bytes: Long,
    staying: Seq[RDDBlockId]
)

/** One executor's blocks in H2, and their RDDs' regions. The policy's shelf has their buckets
  * and the order of their use. Any thread may call it.
  */
final class BlockTable(h2: H2, conf: SparkConf) {
  private val blocks = mutable.HashMap.empty[RDDBlockId, Stored]
  private val rdds = mutable.HashMap.empty[Int, Rdd]

  /** `None` once the table is closed. */
  private var shelf = Option(
    new Policy.State(
      "shelf",
      "settings" -> Settings.quotas(conf),
      "capacity" -> H2.configuredCapacity
    )
  )

  private final class Rdd(val region: Region) {
    var writers, blocks, bytes, nanos = 0L
    var smallest = Long.MaxValue
    var isPlanned = false

    /** As of the last survey. A new block is in memory. */
    var residentShare = 1.0
  }

  private def change(rddId: Int)(edit: Rdd => Unit): Region = synchronized {
    val rdd = rdds.getOrElseUpdate(rddId, new Rdd(h2.newRegion(rddId)))
    edit(rdd)
    if (rdd.writers + rdd.blocks == 0) rdds -= rddId
    rdd.region
  }

  private def count(id: RDDBlockId, stored: Stored, sign: Int): Unit = change(id.rddId) { rdd =>
    rdd.blocks += sign
    rdd.bytes += sign * stored.block.bytes
    rdd.nanos += sign * stored.nanos
    rdd.smallest = rdd.smallest.min(stored.block.bytes)
    rdd.isPlanned ||= stored.isPlanned
  }

  private def pair(id: RDDBlockId) = Seq(id.rddId, id.splitIndex)

  private def ask(question: String, fields: (String, Any)*): Option[JsonNode] =
    synchronized(shelf.map(_.ask(question, fields: _*)))

  private def ask(question: String, need: Need, more: (String, Any)*): Option[JsonNode] = {
    val newcomer =
      Map[String, Any]("rdd" -> need.rddId, "bucket" -> need.bucket, "bytes" -> need.bytes)
    val fields =
      Seq("order" -> need.order, "newcomer" -> newcomer, "staying" -> need.staying.map(pair))
    ask(question, fields ++ more: _*)
  }

  private def ids(answer: Option[JsonNode]): Seq[RDDBlockId] =
    answer.toList.flatMap(_.asScala).map(id => RDDBlockId(id.get(0).asInt, id.get(1).asInt))

  def withRegion[R](rddId: Int)(write: Region => R): R = {
    val region = change(rddId)(_.writers += 1)
    try write(region)
    finally change(rddId)(_.writers -= 1)
  }

  /** Whether a bucket's share has room for a block. One that is larger than all of it is lent room. */
  def hasShareFor(bucket: String, bytes: Long): Boolean =
    ask("excess", "bucket" -> bucket, "bytes" -> bytes).forall(_.asLong == 0)

  /** Adds a block if it `hasShareFor` it. */
  def admit(id: RDDBlockId, stored: Stored): Boolean = synchronized {
    val fits = hasShareFor(stored.bucket, stored.block.bytes)
    if (fits) add(id, stored)
    fits
  }

  private def add(id: RDDBlockId, stored: Stored): Unit = synchronized {
    count(id, stored, 1)
    blocks(id) = stored
    ask("add", "block" -> pair(id), "bucket" -> stored.bucket, "bytes" -> stored.block.bytes)
    // A task can outlast its SparkContext, and H2 outlasts both.
    if (shelf.isEmpty) remove(id)
  }

  /** The block, which counts as used. */
  def use(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; stored <- blocks.get(id)) yield {
      ask("touch", "block" -> pair(id))
      stored
    }
  }

  def size(blockId: BlockId): Option[Long] =
    blockId.asRDDId.flatMap(peek).map(_.block.bytes)

  /** Runs `act` while a block is here and cannot leave, or not at all. */
  def whileHeld[R](id: RDDBlockId)(act: => Option[R]): Option[R] =
    synchronized(if (blocks.contains(id)) act else None)

  /** The block, which does not count as used. */
  def peek(id: RDDBlockId): Option[Stored] = synchronized(blocks.get(id))

  /** The smallest block that an RDD has had here, if it has any now. */
  def smallest(rddId: Int): Option[Long] =
    synchronized(rdds.get(rddId).filter(_.blocks > 0).map(_.smallest))

  def all: Seq[(RDDBlockId, Block[_])] =
    synchronized(blocks.toVector).map { case (id, stored) => (id, stored.block) }

  /** The next blocks to leave a full H2, up to `bytes`. */
  def forSpace(need: Need, bytes: Long): Seq[RDDBlockId] =
    ids(ask("for_space", need, "bytes" -> bytes))

  def canFree(need: Need, bytes: Long): Boolean =
    ask("can_free", need, "bytes" -> bytes).exists(_.asBoolean)

  /** The blocks that a bucket gives up to keep to its share, if enough may go. */
  def forShare(need: Need): Option[Seq[RDDBlockId]] =
    ask("for_share", need).filterNot(_.isNull).map(it => ids(Some(it)))

  def setExecutors(count: Int): Unit = ask("set_nodes", "nodes" -> count)

  def isLent(need: Need): Boolean =
    ask("is_lent", "bucket" -> need.bucket, "bytes" -> need.bytes).exists(_.asBoolean)

  def isOverAShare: Boolean = buckets.values.exists(it => it.share.exists(_ < it.bytes - it.lent))

  def overShares(order: JsonNode): Seq[RDDBlockId] = ids(ask("over_shares", "order" -> order))

  /** Asks the kernel how much of each RDD is in memory. It takes a call for every 2 MiB. */
  def survey(): Unit = for ((rddId, its) <- all.groupBy(_._1.rddId)) {
    val share = its.map(_._2.residentBytes).sum.toDouble / its.map(_._2.bytes).sum.max(1)
    synchronized(rdds.get(rddId).foreach(_.residentShare = share))
  }

  private[spark] def figures: Map[Int, RddFigures] = synchronized {
    for ((id, rdd) <- rdds.toMap if rdd.blocks > 0) yield {
      val resident = (rdd.bytes * rdd.residentShare).toLong
      id -> RddFigures(rdd.blocks, rdd.bytes, resident, rdd.nanos, rdd.isPlanned)
    }
  }

  private[spark] def buckets: Map[String, BucketFigures] = ask("usage").toList.flatMap { all =>
    all.fieldNames.asScala.map { name =>
      def figure(field: String) = Some(all.get(name).get(field)).filterNot(_.isNull).map(_.asLong)
      def sum(field: String) = figure(field).getOrElse(0L)
      val held =
        BucketFigures(sum("blocks"), sum("bytes"), sum("lent"), sum("largest"), sum("peak"))
      name -> held.copy(quota = figure("quota"), share = figure("share"))
    }
  }.toMap

  private def take(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; stored <- blocks.remove(id)) yield {
      count(id, stored, -1)
      ask("remove", "block" -> pair(id))
      stored
    }
  }

  /** Frees a block, and returns whether it was there. */
  def remove(blockId: BlockId): Boolean = take(blockId).map(_.block.free()).isDefined

  /** Frees a block if `store`, for whose duration the block is not here, has put it elsewhere. */
  def moveOut(id: RDDBlockId)(store: Stored => Boolean): Boolean = take(id).exists { stored =>
    var moved = false
    try moved = store(stored)
    finally if (moved) stored.block.free() else add(id, stored)
    moved
  }

  /** Frees all blocks, and any that comes later. */
  def close(): Unit = synchronized {
    shelf.foreach(_.close())
    shelf = None
    blocks.keys.toList.foreach(remove)
  }
}
