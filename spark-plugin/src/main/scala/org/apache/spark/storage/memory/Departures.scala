package org.apache.spark.storage.memory

import java.nio.channels.Channels

import scala.reflect.ClassTag

import io.teracache.spark.{BlockTable, Stored}
import org.apache.spark.SparkEnv
import org.apache.spark.storage.{BlockId, RDDBlockId, StorageLevel}
import org.apache.spark.util.io.ChunkedByteBuffer

/** Takes blocks out of H2 under Spark's locks, and keeps Spark informed. Any thread may call it. */
final class Departures(env: SparkEnv, table: BlockTable) {

  /** A block in H2, as Spark's store would give it. */
  private[memory] def contents(blockId: BlockId): Option[Either[Iterator[Any], ChunkedByteBuffer]] =
    table.use(blockId).map { stored =>
      stored.form match {
        case Stored.Serialized(length) => Right(new Pieces.InH2(stored, length))
        case _                         => Left(stored.records[Any])
      }
    }

  /** Spark would also grant the lock of a block that another thread is just removing, and then fail
    * the task that has it (`BlockInfoManager.acquireLock`, read in 4.0). A block leaves the table
    * before Spark forgets it.
    */
  private def tryLock(id: RDDBlockId) =
    table.whileHeld(id)(env.blockManager.blockInfoManager.lockForWriting(id, blocking = false))

  /** Lets `move` put a block elsewhere in memory, and tells the master its new size. Returns false
    * if the block is in use or gone, or if `move` does.
    */
  private[memory] def restore(blockId: RDDBlockId)(
      move: ClassTag[Any] => Boolean
  ): Boolean = {
    val manager = env.blockManager
    tryLock(blockId).exists { info =>
      try {
        val moved = move(info.classTag.asInstanceOf[ClassTag[Any]])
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
        contents(blockId).exists { block =>
          // `dropFromMemory` would want all records in one array, in H1.
          val spills = info.level.useDisk && !manager.diskStore.contains(blockId)
          for (records <- block.left.toOption if spills) {
            manager.diskStore.put(blockId) { channel =>
              val out = Channels.newOutputStream(channel)
              val tag = info.classTag.asInstanceOf[ClassTag[Any]]
              env.serializerManager.dataSerializeStream[Any](blockId, out, records)(tag)
            }
          }
          val whole = () => contents(blockId).get.left.map(_.toArray)
          isStored = manager.dropFromMemory[Any](blockId, whole).isValid
          true
        }
      } finally if (isStored) locks.unlock(blockId) else locks.removeBlock(blockId)
    }
  }
}
