package org.apache.spark.memory

import io.teracache.H2
import io.teracache.internal.Native
import org.apache.spark.SparkEnv
import org.apache.spark.internal.config.MEMORY_FRACTION
import org.apache.spark.teracache.Fields.{ExecutionPool, StoragePool}
import org.apache.spark.util.collection.Spillable

/** Replaces Spark's execution memory pool, and resizes Spark's unified memory as H1 grows and
  * shrinks. Called by tasks, and guarded by the memory manager's lock.
  */
final class FollowingPool private (env: SparkEnv, manager: UnifiedMemoryManager, h2: H2)
    extends ExecutionMemoryPool(manager, MemoryMode.ON_HEAP) {
  import FollowingPool._

  private val (firstH1, firstSize) = (H2.firstH1Bytes, manager.maxHeapMemory)

  private val growthSteps = List(firstH1, H2.h1Bytes)

  /** Applies Spark's sizing formula, with a floor so that a small heap still gets some memory. */
  private def sizeFor(h1: Long): Long = {
    val change = ((h1 - firstH1) * env.conf.get(MEMORY_FRACTION)).toLong
    (firstSize + change).max((firstSize * (h1.min(firstH1) / 2.0 / firstH1)).toLong)
  }

  private def resize(wanted: Long): Unit = SparkMemory.resize(env, manager, wanted)

  def follow(): Unit = manager.synchronized(resize(sizeFor(Native.h1Bytes())))

  /** Grows H1 until `bytes` are free for storage, or until H1 reaches its maximum. */
  private def makeRoom(bytes: Long): Unit = {
    val wanted = StoragePool.get(manager).asInstanceOf[MemoryPool].memoryUsed + memoryUsed + bytes
    if (wanted > manager.maxHeapMemory) {
      val growth = ((wanted - firstSize) / env.conf.get(MEMORY_FRACTION)).ceil.toLong + 1
      val h1 = (firstH1 + growth.max(0)).min(H2.h1Bytes)
      Native.askForH1(h1)
      resize(sizeFor(h1))
    }
  }

  override private[memory] def acquireMemory(
      bytes: Long,
      task: Long,
      maybeGrowPool: Long => Unit,
      computeMaxPoolSize: () => Long
  ): Long = manager.synchronized {
    // The manager read its size before this call, so `most` adjusts for any resize since.
    val before = manager.maxHeapMemory
    val most = () => (computeMaxPoolSize() + manager.maxHeapMemory - before).max(0)
    follow()
    var granted = super.acquireMemory(bytes, task, maybeGrowPool, most)
    // Operators that cannot spill, such as a hash join, fail if refused, so the heap grows to its
    // initial and then its maximum size. For callers that spill, it grows only if H2 is empty.
    lazy val mayGrow = h2.statistics().heldBytes == 0 || !callerAlwaysSpills
    for (h1 <- growthSteps if granted < bytes && manager.maxHeapMemory < sizeFor(h1) && mayGrow) {
      Native.askForH1(h1)
      resize(sizeFor(h1))
      granted += super.acquireMemory(bytes - granted, task, maybeGrowPool, most)
    }
    if (granted < bytes) {
      Native.spilled((getMemoryUsageForTask(task) * (1 - granted.toDouble / bytes)).toLong)
    }
    granted
  }
}

object FollowingPool {

  /** Whether the caller is a sorter or map of an RDD shuffle, which can always spill. */
  private def callerAlwaysSpills: Boolean = StackWalker.getInstance.walk[Boolean](
    _.anyMatch(it => it.getClassName == classOf[Spillable[_]].getName)
  )

  /** Grows a resizable H1 if Spark's memory lacks `bytes`. Called under the manager's lock. */
  def makeRoom(env: SparkEnv, bytes: Long): Unit = ExecutionPool.get(env.memoryManager) match {
    case pool: FollowingPool => pool.makeRoom(bytes)
    case _                   => ()
  }

  /** Replaces Spark's own pool if H1 is resizable. Called before any task runs. */
  def install(env: SparkEnv, h2: H2): Option[FollowingPool] = env.memoryManager match {
    case manager: UnifiedMemoryManager if H2.h1Moves =>
      manager.synchronized {
        val pool = new FollowingPool(env, manager, h2)
        pool.incrementPoolSize(ExecutionPool.get(manager).asInstanceOf[MemoryPool].poolSize)
        ExecutionPool.set(manager, pool)
        Some(pool)
      }
    case _ => None
  }
}
