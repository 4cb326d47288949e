package org.apache.spark.storage.memory

import java.io.OutputStream
import java.util.zip.{CheckedInputStream, Checksum}

import scala.reflect.ClassTag

import io.teracache.spark.store.Declined
import org.apache.spark.SparkEnv
import org.apache.spark.memory.MemoryMode
import org.apache.spark.storage.BlockId

/** Overrides the `MemoryStore` methods whose signatures are specific to Spark 4.3. */
abstract class StoreOfThisLine(env: SparkEnv) extends StoreBase(env) {
  override private[storage] def putIteratorAsBytes[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode,
      checksum: Option[Checksum]
  ): Either[PartiallySerializedBlock[T], Long] =
    putSerialized(blockId, values, classTag, memoryMode) match {
      case Left(Declined(all, true, _)) =>
        fullStore.putIteratorAsBytes(blockId, all, classTag, memoryMode, checksum)
      case Left(Declined(all, false, _)) =>
        super.putIteratorAsBytes(blockId, all, classTag, memoryMode, checksum)
      case Right(size) =>
        for (sum <- checksum; bytes <- getBytes(blockId)) {
          new CheckedInputStream(bytes.toInputStream(), sum).transferTo(
            OutputStream.nullOutputStream
          )
        }
        Right(size)
    }
}
