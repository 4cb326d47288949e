package org.apache.spark.storage.memory

import scala.util.Try
import scala.util.control.NonFatal

import org.apache.spark._
import org.apache.spark.rdd.RDD
import org.apache.spark.resource.ResourceProfile
import org.apache.spark.scheduler.{SparkListenerEvent, TaskSchedulerImpl}
import org.apache.spark.scheduler.cluster.CoarseGrainedSchedulerBackend
import org.apache.spark.storage.{BlockId, BlockManagerId, RDDBlockId}
import org.apache.spark.teracache.Fields
import org.apache.spark.ui.UIUtils
import org.apache.spark.util.Utils

/** Wraps the private Spark APIs that the plugin uses, other than `MemoryStore`. */
object SparkInternals {

  /** Puts `store` in the place of Spark's own, before any block is stored. */
  def replaceMemoryStore(env: SparkEnv, store: StoreBase): Unit = {
    // From Spark 4.0 on, `memoryStore` is a lazy val. Force it now, or it would undo the swap.
    require(env.blockManager.memoryStore ne store)
    Fields.MemoryStore.set(env.blockManager, store)
    env.memoryManager.setMemoryStore(store)
  }

  /** Has this executor send every replica as a stream. Spark would copy one of up to 200 MB into an
    * array first (`NettyBlockTransferService.uploadBlock`, checked on 3.5 to 4.3).
    */
  def streamReplicas(env: SparkEnv): Unit = {
    val streaming = env.conf.clone.set("spark.network.maxRemoteBlockSizeFetchToMem", "0")
    Fields.TransferConf.set(env.blockManager.blockTransferService, streaming)
  }

  def hasOurStore: Boolean =
    Option(SparkEnv.get).exists(_.blockManager.memoryStore.isInstanceOf[StoreBase])

  /** The directories that Spark uses for scratch files, and removes at the end. */
  def localDirectories(conf: SparkConf): Seq[String] = Utils.getOrCreateLocalRootDirs(conf).toSeq

  /** JVM options, as Spark would hand them to an executor. */
  def splitOptions(options: String): Seq[String] = Utils.splitCommandString(options)

  /** A size, as Spark's UI shows one. */
  def shown(bytes: Long): String = Utils.bytesToString(bytes)

  /** A duration, as Spark's UI shows one. */
  def shownTime(millis: Long): String = UIUtils.formatDuration(millis)

  /** An RDD's size and its number of partitions, judged by those that any store has now. */
  def storedSize(sc: SparkContext, id: Int): Option[(Long, Int)] =
    for (it <- Try(sc.statusStore.rdd(id)).toOption if it.numCachedPartitions > 0) yield {
      ((it.memoryUsed + it.diskUsed) / it.numCachedPartitions * it.numPartitions, it.numPartitions)
    }

  /** The memory that an executor's resource profile asks for, as settings. The default profile has
    * none of its own.
    */
  def profileOf(sc: SparkContext, executorId: String): Map[String, String] = {
    val id = sc.schedulerBackend match {
      case backend: CoarseGrainedSchedulerBackend =>
        backend.getExecutorResourceProfileId(executorId)
      case _ => ResourceProfile.DEFAULT_RESOURCE_PROFILE_ID
    }
    val keys = Map(
      ResourceProfile.MEMORY -> "spark.executor.memory",
      ResourceProfile.OVERHEAD_MEM -> "spark.executor.memoryOverhead",
      ResourceProfile.PYSPARK_MEM -> "spark.executor.pyspark.memory",
      ResourceProfile.OFFHEAP_MEM -> "spark.memory.offHeap.size"
    )
    if (id <= ResourceProfile.DEFAULT_RESOURCE_PROFILE_ID) Map.empty
    else {
      sc.resourceProfileManager.resourceProfileFromId(id).executorResources.collect {
        case (name, request) if keys.contains(name) => keys(name) -> s"${request.amount}m"
      }
    }
  }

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

  /** The number of executors that take tasks, and are not leaving. */
  def executors(sc: SparkContext): Int = sc.schedulerBackend match {
    case client: ExecutorAllocationClient => client.getExecutorIds().count(client.isExecutorActive)
    case _                                => 1
  }

  /** Releases a block's lock if `act` fails. Spark would leak the lock when serializing the block
    * for another executor fails (`BlockManager.getLocalBytes`, checked on 3.5 to 4.3).
    */
  def releasingOnFailure(id: BlockId)(act: => Unit): Unit =
    try act
    catch {
      case NonFatal(e) =>
        SparkEnv.get.blockManager.releaseLock(id)
        throw e
    }

  /** Returns this executor's deserialized blocks that Spark can recompute. Blocks whose level uses
    * the disk are left out, because they may be local checkpoints.
    */
  def blocksOfObjects: Seq[RDDBlockId] =
    SparkEnv.get.blockManager.blockInfoManager.entries.collect {
      case (id: RDDBlockId, info) if info.level.deserialized && !info.level.useDisk => id
    }.toList

  /** Removes a block from this executor, as `unpersist` would. Waits for the block's readers. */
  def removeBlock(id: BlockId): Unit = {
    val manager = SparkEnv.get.blockManager
    if (manager.getStatus(id).isDefined) manager.removeBlock(id)
  }
}
