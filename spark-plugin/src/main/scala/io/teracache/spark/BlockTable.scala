package io.teracache.spark

import scala.collection.mutable

import com.fasterxml.jackson.databind.JsonNode
import io.teracache.{Block, H2, Region}
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** One executor's blocks in H2, and their RDDs' regions. The policy's shelf has the order of their
  * use. Any thread may call it.
  */
final class BlockTable(h2: H2) {
  private val blocks = mutable.HashMap.empty[RDDBlockId, Stored]
  private val rdds = mutable.HashMap.empty[Int, Rdd]

  /** `None` once the table is closed. */
  private var shelf = Option(new Policy.State("shelf"))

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

  def withRegion[R](rddId: Int)(write: Region => R): R = {
    val region = change(rddId)(_.writers += 1)
    try write(region)
    finally change(rddId)(_.writers -= 1)
  }

  def add(id: RDDBlockId, stored: Stored): Unit = synchronized {
    count(id, stored, 1)
    blocks(id) = stored
    shelf.foreach(_.ask("add", "block" -> pair(id), "bytes" -> stored.block.bytes))
    // A task can outlast its SparkContext, and H2 outlasts both.
    if (shelf.isEmpty) remove(id)
  }

  /** The block, which counts as used. */
  def use(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; stored <- blocks.get(id)) yield {
      shelf.foreach(_.ask("touch", "block" -> pair(id)))
      stored
    }
  }

  def size(blockId: BlockId): Option[Long] =
    synchronized(blockId.asRDDId.flatMap(blocks.get).map(_.block.bytes))

  /** The smallest block that an RDD has had here, if it has any now. */
  def smallest(rddId: Int): Option[Long] =
    synchronized(rdds.get(rddId).filter(_.blocks > 0).map(_.smallest))

  def all: Seq[(RDDBlockId, Block[_])] =
    synchronized(blocks.toVector).map { case (id, stored) => (id, stored.block) }

  /** The first blocks that `order` lets go for one of an RDD, up to `bytes`, and their size. */
  def victims(
      order: JsonNode,
      rddId: Int,
      bytes: Long,
      staying: Seq[RDDBlockId]
  ): (Seq[RDDBlockId], Long) =
    synchronized(shelf.fold((Seq.empty[RDDBlockId], 0L)) { it =>
      val answer = it.ask(
        "victims",
        "order" -> order,
        "rdd" -> rddId,
        "bytes" -> bytes,
        "staying" -> staying.map(pair)
      )
      val ids = answer.get(0).asScala.map(id => RDDBlockId(id.get(0).asInt, id.get(1).asInt))
      (ids.toList, answer.get(1).asLong)
    })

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

  private def take(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; stored <- blocks.remove(id)) yield {
      count(id, stored, -1)
      shelf.foreach(_.ask("remove", "block" -> pair(id)))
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
