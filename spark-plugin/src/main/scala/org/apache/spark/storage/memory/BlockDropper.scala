package org.apache.spark.storage.memory

import java.nio.channels.Channels

import scala.reflect.ClassTag

import io.teracache.internal.blocks.{BlockStore, BlockKind, Lease}
import io.teracache.spark.store.Records
import org.apache.spark.SparkEnv
import org.apache.spark.sql.teracache.DataFrameBlocks
import org.apache.spark.storage.{RDDBlockId, StorageLevel}
import org.apache.spark.util.io.{ChunkedByteBuffer, MappedBuffer}

/** Takes blocks out of H2 under Spark's locks, and keeps Spark informed. Any thread may call it. */
final class BlockDropper(env: SparkEnv, store: BlockStore) {

  /** Striped locks that keep a block's removal from racing with `tryLock`. */
  private val stripes = Array.fill(64)(new AnyRef)

  private def stripe(id: RDDBlockId) = stripes(Math.floorMod(id.hashCode, stripes.length))

  /** Returns a block in the form that Spark's store uses. Takes over `lease`, which may be null. */
  private[memory] def contents(
      id: RDDBlockId,
      lease: Lease
  ): Option[Either[Iterator[Any], ChunkedByteBuffer]] = Option(lease).map { block =>
    block.kind match {
      case BlockKind.COLUMNS =>
        val serial = block.id
        Left(DataFrameBlocks.read(
          block,
          () => store.renew(id.rddId, id.splitIndex, BlockKind.COLUMNS, serial)
        ))
      case BlockKind.BYTES => Right(Records.closing(block)(new MappedBuffer(store, id, _)))
      case _               => Left(Records.closing(block)(Records.of[Any]))
    }
  }

  private[memory] def contents(id: RDDBlockId): Option[Either[Iterator[Any], ChunkedByteBuffer]] =
    contents(id, store.peek(id.rddId, id.splitIndex))

  /** Takes a block out of the store, and returns whether it was there. */
  private[memory] def remove(id: RDDBlockId): Boolean = {
    // This lease is usually the last one, so the block is freed outside the monitor.
    val lease = Option(store.peek(id.rddId, id.splitIndex))
    lease.exists(Records.closing(_)(_ =>
      stripe(id).synchronized(store.remove(id.rddId, id.splitIndex))
    ))
  }

  /** Spark would also grant the lock of a block that another thread is just removing, and then fail
    * the task that has it (`BlockInfoManager.acquireLock`, read in 4.0). A block leaves the store
    * before Spark forgets it.
    */
  private def tryLock(id: RDDBlockId) = stripe(id).synchronized {
    if (store.sizeOf(id.rddId, id.splitIndex) < 0) None
    else env.blockManager.blockInfoManager.lockForWriting(id, blocking = false)
  }

  /** Lets `move` put a block's records elsewhere in memory, and tells the master its new size.
    * Returns false if the block is in use or gone, or if `move` does.
    */
  private[memory] def moveOut(blockId: RDDBlockId)(
      move: (() => Iterator[Any], ClassTag[Any]) => Boolean
  ): Boolean = {
    val manager = env.blockManager
    val records = () => contents(blockId).flatMap(_.left.toOption).get
    tryLock(blockId).exists { info =>
      try {
        val moved = move(records, info.classTag.asInstanceOf[ClassTag[Any]]) && remove(blockId)
        for (status <- manager.getStatus(blockId) if moved && info.tellMaster) {
          // The status has the level that was asked for, not the one that the block has.
          val level = StorageLevel(status.diskSize > 0, true, true, info.level.replication)
          manager.reportBlockStatus(blockId, status.copy(storageLevel = level))
        }
        moved
      } finally manager.blockInfoManager.unlock(blockId)
    }
  }

  /** Takes a block out of memory as Spark's eviction does: to disk if its level says so. Returns
    * false if the block is in use or gone.
    */
  def drop(blockId: RDDBlockId): Boolean = {
    val manager = env.blockManager
    val locks = manager.blockInfoManager
    tryLock(blockId).exists { info =>
      var isStored = true
      try {
        // `dropFromMemory` would want all records in one array, in H1.
        if (info.level.deserialized && info.level.useDisk && !manager.diskStore.contains(blockId)) {
          for (block <- contents(blockId); records <- block.left.toOption) {
            manager.diskStore.put(blockId) { channel =>
              val out = Channels.newOutputStream(channel)
              val tag = info.classTag.asInstanceOf[ClassTag[Any]]
              env.serializerManager.dataSerializeStream[Any](blockId, out, records)(tag)
            }
          }
        }
        val whole = () => contents(blockId).get.left.map(_.toArray)
        isStored = manager.dropFromMemory[Any](blockId, whole).isValid
        true
      } finally if (isStored) locks.unlock(blockId) else locks.removeBlock(blockId)
    }
  }
}
