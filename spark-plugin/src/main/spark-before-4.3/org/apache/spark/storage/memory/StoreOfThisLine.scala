package org.apache.spark.storage.memory

import scala.reflect.ClassTag

import io.teracache.spark.store.Declined
import org.apache.spark.SparkEnv
import org.apache.spark.memory.MemoryMode
import org.apache.spark.storage.BlockId

/** Overrides the `MemoryStore` methods whose signatures are specific to Spark 3.5 to 4.2. */
abstract class StoreOfThisLine(env: SparkEnv) extends StoreBase(env) {
  override private[storage] def putIteratorAsBytes[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[PartiallySerializedBlock[T], Long] =
    putSerialized(blockId, values, classTag, memoryMode).left.flatMap {
      case Declined(all, true, _) =>
        fullStore.putIteratorAsBytes(blockId, all, classTag, memoryMode)
      case Declined(all, false, _) => super.putIteratorAsBytes(blockId, all, classTag, memoryMode)
    }
}
