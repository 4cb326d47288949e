package org.apache.spark.memory

import org.apache.spark.SparkEnv
import org.apache.spark.internal.config.{MEMORY_FRACTION, MEMORY_STORAGE_FRACTION}
import org.apache.spark.teracache.Fields.{ExecutionPool, HeapMemory, StoragePool, StorageRegion}

/** Resizes Spark's on-heap unified memory, which Spark itself sizes only once, at startup. */
object SparkMemory {

  /** `UnifiedMemoryManager.RESERVED_SYSTEM_MEMORY_BYTES`, checked on 3.5 to 4.3. */
  val Reserved: Long = 300L << 20

  /** The least heap that Spark starts with, unless `ReservedKey` lowers that. */
  private val SmallestHeap = 450L << 20

  val ReservedKey: String = "spark.testing.reservedMemory"

  /** Returns a lower reserved memory for a heap that is too small for Spark's default. */
  def lessReserved(heap: Long): Option[Long] = Some(heap / 2).filter(_ => heap < SmallestHeap)

  /** Sets Spark's memory to the size that Spark would have chosen for a heap of this size. */
  def sizeForHeap(env: SparkEnv, heap: Long): Unit = env.memoryManager match {
    case manager: UnifiedMemoryManager =>
      val usual = if (env.conf.contains("spark.testing")) 0 else Reserved
      val usable = heap - lessReserved(heap).getOrElse(env.conf.getLong(ReservedKey, usual))
      manager.synchronized(resize(env, manager, (usable * env.conf.get(MEMORY_FRACTION)).toLong))
    case _ => ()
  }

  /** The most that Spark's own store may hold on the heap, while no task needs memory. */
  def forStorage(env: SparkEnv): Long = env.memoryManager match {
    case manager: UnifiedMemoryManager => manager.synchronized(manager.maxHeapMemory)
    case other                         => other.maxOnHeapStorageMemory
  }

  /** The bytes that Spark's own store can take now without evicting anything. */
  def freeForStorage(env: SparkEnv): Long = env.memoryManager.synchronized {
    env.memoryManager.maxOnHeapStorageMemory - env.memoryManager.onHeapStorageMemoryUsed
  }

  /** Called under the manager's lock. Memory that is in use is removed only by a later call. */
  private[memory] def resize(env: SparkEnv, manager: UnifiedMemoryManager, wanted: Long): Unit =
    if (wanted != manager.maxHeapMemory) {
      val pools = Seq(ExecutionPool, StoragePool).map(_.get(manager).asInstanceOf[MemoryPool])
      def size = pools.map(_.poolSize).sum
      for (pool <- pools) {
        if (size < wanted) pool.incrementPoolSize(wanted - size)
        else pool.decrementPoolSize((size - wanted).min(pool.memoryFree))
      }
      HeapMemory.setLong(manager, size)
      StorageRegion.setLong(manager, (size * env.conf.get(MEMORY_STORAGE_FRACTION)).toLong)
    }
}
