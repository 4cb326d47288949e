package org.apache.spark.storage.memory

import scala.reflect.ClassTag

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

  /** Stores a block as bytes in H2. Returns its size, or its records if Spark has to store them. */
  protected def putSerialized[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[Iterator[T], Long]
}
