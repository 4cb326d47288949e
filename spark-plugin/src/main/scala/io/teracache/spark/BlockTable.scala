package io.teracache.spark

import scala.collection.mutable

import io.teracache.{Block, H2, Region}
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** One executor's blocks in H2, in the order of their last use, and their RDDs' regions. */
final class BlockTable(h2: H2) {
  private val blocks = mutable.LinkedHashMap.empty[RDDBlockId, Stored]

  private val rdds = mutable.HashMap.empty[Int, Rdd]
  private var isClosed = false

  private final class Rdd(val region: Region) {
    var writers, blocks, bytes = 0L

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
  }

  def withRegion[R](rddId: Int)(write: Region => R): R = {
    val region = change(rddId)(_.writers += 1)
    try write(region)
    finally change(rddId)(_.writers -= 1)
  }

  def add(id: RDDBlockId, block: Stored): Unit = synchronized {
    count(id, block, 1)
    blocks(id) = block
    // A task can outlast its SparkContext, and H2 outlasts both.
    if (isClosed) remove(id)
  }

  /** The block, which becomes the last to be evicted. */
  def use(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; block <- blocks.remove(id)) yield {
      blocks(id) = block
      block
    }
  }

  def size(blockId: BlockId): Option[Long] =
    synchronized(blockId.asRDDId.flatMap(blocks.get).map(_.block.bytes))

  def oldestFirst: Seq[(RDDBlockId, Block[_])] =
    synchronized(blocks.toVector).map { case (id, stored) => (id, stored.block) }

  /** Asks the kernel how much of each RDD is in memory. It takes a call for every 2 MiB. */
  def survey(): Unit = for ((rddId, all) <- oldestFirst.groupBy(_._1.rddId)) {
    val share = all.map(_._2.residentBytes).sum.toDouble / all.map(_._2.bytes).sum.max(1)
    synchronized(rdds.get(rddId).foreach(_.residentShare = share))
  }

  private[spark] def figures: Map[Int, RddFigures] = synchronized {
    for ((id, rdd) <- rdds.toMap if rdd.blocks > 0)
      yield id -> RddFigures(rdd.blocks, rdd.bytes, (rdd.bytes * rdd.residentShare).toLong)
  }

  private def take(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; block <- blocks.remove(id)) yield {
      count(id, block, -1)
      block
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
    isClosed = true
    blocks.keys.toList.foreach(remove)
  }
}
