package org.apache.spark.sql.teracache.format

import io.teracache.internal.blocks.EncodedBatch
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.execution.columnar.DefaultCachedBatch

/** A batch of ours in the Java heap, as it goes to the disk or to another executor. It travels in
  * Spark's own class, because a plugin starts too late to register one with Kryo.
  */
private[teracache] object HeapBatch {

  /** Spark's batches have five statistics for each column, of which the last is the size. Ours have
    * that size and one more field, by which they are known.
    */
  private val Fields = 6

  def apply(batch: EncodedBatch): CachedBatch = {
    val stats = new Array[Any](Fields)
    stats(4) = batch.size
    DefaultCachedBatch(batch.rows, batch.columns, new GenericInternalRow(stats))
  }

  def unapply(batch: Any): Option[EncodedBatch] = batch match {
    case it: DefaultCachedBatch if it.stats.numFields == Fields =>
      Some(new EncodedBatch(it.numRows, it.sizeInBytes, it.buffers))
    case _ => None
  }
}
