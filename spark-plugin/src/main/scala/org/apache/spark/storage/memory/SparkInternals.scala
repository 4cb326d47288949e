package org.apache.spark.storage.memory

import java.nio.channels.Channels

import scala.reflect.ClassTag

import org.apache.spark.{SparkConf, SparkContext, SparkEnv, SparkException}
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.{SparkListenerEvent, TaskSchedulerImpl}
import org.apache.spark.storage.{BlockId, BlockManager, BlockManagerId, StorageLevel}
import org.apache.spark.util.Utils
import org.apache.spark.util.io.ChunkedByteBuffer

/** What the plugin does with Spark's private parts, apart from being a `MemoryStore`. */
object SparkInternals {

  /** Puts `store` in the place of Spark's own, before any block is stored. */
  def replaceMemoryStore(env: SparkEnv, store: TeraCacheStore): Unit = {
    // From 4.0 on it is a lazy val, whose first use would otherwise undo the swap.
    require(env.blockManager.memoryStore ne store)
    val field = classOf[BlockManager].getDeclaredField("memoryStore")
    field.setAccessible(true)
    field.set(env.blockManager, store)
    env.memoryManager.setMemoryStore(store)
  }

  def hasOurStore: Boolean =
    Option(SparkEnv.get).exists(_.blockManager.memoryStore.isInstanceOf[TeraCacheStore])

  /** The directories that Spark uses for scratch files, and removes at the end. */
  def localDirectories(conf: SparkConf): Seq[String] = Utils.getOrCreateLocalRootDirs(conf).toSeq

  /** JVM options, as Spark would hand them to an executor. */
  def splitOptions(options: String): Seq[String] = Utils.splitCommandString(options)

  /** A size, as Spark's UI shows one. */
  def shown(bytes: Long): String = Utils.bytesToString(bytes)

  def persisted(sc: SparkContext, id: Int): Option[RDD[_]] = sc.persistentRdds.get(id)

  def post(sc: SparkContext, event: SparkListenerEvent): Unit = sc.listenerBus.post(event)

  /** This JVM's block manager, once it is registered, and its storage on and off the heap. */
  def registration(env: SparkEnv): Option[(BlockManagerId, Long, Long)] =
    Option(env.blockManager.blockManagerId).map { id =>
      (id, env.memoryManager.maxOnHeapStorageMemory, env.memoryManager.maxOffHeapStorageMemory)
    }

  /** Fails the running jobs and stops the context, as Spark does when its master gives up. */
  def failApplication(sc: SparkContext, reason: String): Unit =
    try
      Option(sc.taskScheduler).collect { case it: TaskSchedulerImpl => it }.foreach(_.error(reason))
    catch { case _: SparkException => () } // No job is running.
    finally sc.stopInNewThread()

  /** Lets `move` put a block elsewhere in memory, and tells the master its new size. Returns false
    * if the block is in use or gone, or if `move` does.
    */
  private[memory] def restore(env: SparkEnv, blockId: BlockId)(
      move: ClassTag[Any] => Boolean
  ): Boolean = {
    val manager = env.blockManager
    manager.blockInfoManager.lockForWriting(blockId, blocking = false).exists { info =>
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
    * false if the block is in use or gone. `contents` gives it, unless it has left memory.
    */
  private[memory] def drop(
      env: SparkEnv,
      blockId: BlockId,
      contents: () => Option[Either[Iterator[Any], ChunkedByteBuffer]]
  ): Boolean = {
    val manager = env.blockManager
    val locks = manager.blockInfoManager
    locks.lockForWriting(blockId, blocking = false).exists { info =>
      var isStored = true
      try {
        contents().exists { block =>
          // `dropFromMemory` would want all records in one array, in H1.
          val spills = info.level.useDisk && !manager.diskStore.contains(blockId)
          for (records <- block.left.toOption if spills) {
            manager.diskStore.put(blockId) { channel =>
              val out = Channels.newOutputStream(channel)
              val tag = info.classTag.asInstanceOf[ClassTag[Any]]
              env.serializerManager.dataSerializeStream[Any](blockId, out, records)(tag)
            }
          }
          val whole = () => contents().get.left.map(_.toArray)
          isStored = manager.dropFromMemory[Any](blockId, whole).isValid
          true
        }
      } finally if (isStored) locks.unlock(blockId) else locks.removeBlock(blockId)
    }
  }
}
