package org.apache.spark.memory

import io.teracache.H2
import io.teracache.internal.Native
import org.apache.spark.SparkEnv
import org.apache.spark.internal.config.MEMORY_FRACTION
import org.apache.spark.teracache.Fields.{ExecutionPool, StoragePool}
import org.apache.spark.util.collection.Spillable

/** Spark's pool of execution memory, which keeps all of Spark's memory in step with a moving H1.
  * Called by tasks. The manager's lock guards it.
  */
final class FollowingPool private (env: SparkEnv, manager: UnifiedMemoryManager, h2: H2)
    extends ExecutionMemoryPool(manager, MemoryMode.ON_HEAP) {
  import FollowingPool._

  private val (firstH1, firstSize) = (H2.firstH1Bytes, manager.maxHeapMemory)

  private val growthSteps = List(firstH1, H2.h1Bytes)

  /** Spark's own formula, which would leave a small heap nothing. */
  private def sizeFor(h1: Long): Long = {
    val change = ((h1 - firstH1) * env.conf.get(MEMORY_FRACTION)).toLong
    (firstSize + change).max((firstSize * (h1.min(firstH1) / 2.0 / firstH1)).toLong)
  }

  private def resize(wanted: Long): Unit = SparkMemory.resize(env, manager, wanted)

  def follow(): Unit = manager.synchronized(resize(sizeFor(Native.h1Bytes())))

  /** Asks for the H1 that has so many bytes free for storage, or for the largest. */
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
    // The manager has read its size already.
    val before = manager.maxHeapMemory
    val most = () => (computeMaxPoolSize() + manager.maxHeapMemory - before).max(0)
    follow()
    var granted = super.acquireMemory(bytes, task, maybeGrowPool, most)
    // Operators that cannot spill, such as a hash join, fail if this request is refused. So the heap
    // goes back to its first size, and then to its largest. For the others it grows if nothing is cached.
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

  /** The sorters and maps of RDD shuffles do. */
  private def callerAlwaysSpills: Boolean = StackWalker.getInstance.walk[Boolean](
    _.anyMatch(it => it.getClassName == classOf[Spillable[_]].getName)
  )

  /** Has a moving H1 grow, if Spark's memory lacks `bytes`. Called under the manager's lock. */
  def makeRoom(env: SparkEnv, bytes: Long): Unit = ExecutionPool.get(env.memoryManager) match {
    case pool: FollowingPool => pool.makeRoom(bytes)
    case _                   => ()
  }

  /** Puts one in the place of Spark's own pool, before any task runs. */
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
