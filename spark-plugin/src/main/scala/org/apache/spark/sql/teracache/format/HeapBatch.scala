package org.apache.spark.sql.teracache.format

import io.teracache.internal.blocks.EncodedBatch
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.execution.columnar.DefaultCachedBatch

/** Wraps an encoded batch in Spark's `DefaultCachedBatch`, for the Java heap, the disk or another
  * executor. A plugin starts too late to register a class of its own with Kryo.
  */
private[teracache] object HeapBatch {

  /** Spark's batches have five statistics for each column, of which the last is the size.
    * TeraCache's batches have the size and six fields in all, which identifies them.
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
