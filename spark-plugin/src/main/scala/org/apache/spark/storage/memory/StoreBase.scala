package org.apache.spark.storage.memory

import org.apache.spark.SparkEnv
import org.apache.spark.memory.MemoryMode
import org.apache.spark.storage.BlockId

/** Spark's store, and what each Spark line's `StoreOfThisLine` may call. */
abstract class StoreBase(env: SparkEnv)
    extends MemoryStore(
      env.conf,
      env.blockManager.blockInfoManager,
      env.serializerManager,
      env.memoryManager,
      env.blockManager
    ) {

  /** Spark is about to store a block as bytes. */
  protected def beforeSerializing(blockId: BlockId, memoryMode: MemoryMode): Unit
}
