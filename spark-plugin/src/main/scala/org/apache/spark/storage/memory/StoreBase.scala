package org.apache.spark.storage.memory

import scala.reflect.ClassTag

import io.teracache.spark.store.Declined
import org.apache.spark.SparkEnv
import org.apache.spark.memory.MemoryMode
import org.apache.spark.storage.BlockId

/** Spark's unmodified `MemoryStore`, constructed from a `SparkEnv`. */
class SparksStore(env: SparkEnv)
    extends MemoryStore(
      env.conf,
      env.blockManager.blockInfoManager,
      env.serializerManager,
      env.memoryManager,
      env.blockManager
    )

/** The base class of TeraCache's store, with the members that each `StoreOfThisLine` calls. */
abstract class StoreBase(env: SparkEnv) extends SparksStore(env) {

  /** Stores a block as bytes in H2. Returns its size, or its records if H2 has not taken them. */
  protected def putSerialized[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[Declined[Iterator[T]], Long]

  /** A store that takes no block, and hands each back in the form that Spark expects. */
  protected lazy val fullStore: SparksStore = new SparksStore(env) {
    override def reserveUnrollMemoryForThisTask(id: BlockId, bytes: Long, mode: MemoryMode) = false
  }
}
