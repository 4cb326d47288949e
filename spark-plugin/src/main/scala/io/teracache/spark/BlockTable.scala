package io.teracache.spark

import scala.collection.mutable

import io.teracache.{Block, H2, Region}
import org.apache.spark.storage.{BlockId, RDDBlockId}

/** One executor's blocks in H2, in the order of their last use, and their RDDs' regions. */
final class BlockTable(h2: H2) {
  private val blocks = mutable.LinkedHashMap.empty[RDDBlockId, Stored]

  /** Each with the number of its blocks and writers. */
  private val regions = mutable.HashMap.empty[Int, (Region, Int)]
  private var isClosed = false

  private def countUser(rddId: Int, change: Int): Region = synchronized {
    val (region, users) = regions.getOrElse(rddId, (h2.newRegion(), 0))
    if (users + change == 0) regions -= rddId else regions(rddId) = (region, users + change)
    region
  }

  def withRegion[R](rddId: Int)(write: Region => R): R = {
    val region = countUser(rddId, 1)
    try write(region)
    finally countUser(rddId, -1)
  }

  def add(id: RDDBlockId, block: Stored): Unit = synchronized {
    countUser(id.rddId, 1)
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
    synchronized(blocks.view.mapValues[Block[_]](_.block).toVector)

  private def take(blockId: BlockId): Option[Stored] = synchronized {
    for (id <- blockId.asRDDId; block <- blocks.remove(id)) yield {
      countUser(id.rddId, -1)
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
