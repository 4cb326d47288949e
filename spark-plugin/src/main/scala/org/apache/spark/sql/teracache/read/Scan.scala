package org.apache.spark.sql.teracache.read

import scala.collection.AbstractIterator

import org.apache.spark.{Partition, TaskContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{SpecificInternalRow, UnsafeProjection}
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.types.{DataType, IntegerType}

/** An RDD that reads `columns` of cached batches as rows. Generated code uses `cursors` instead. */
private[teracache] final class Scan(
    batches: RDD[CachedBatch],
    columns: Array[Int],
    types: Array[DataType]
) extends RDD[InternalRow](batches) {
  override protected def getPartitions: Array[Partition] = firstParent[CachedBatch].partitions

  override def compute(split: Partition, task: TaskContext): Iterator[InternalRow] =
    new Rows(new Cursor(firstParent[CachedBatch].iterator(split, task), columns, types), types)

  /** One `Cursor` for each partition, typed as a row because generated code requires that. */
  def cursors: RDD[InternalRow] = {
    val (wanted, kinds) = (columns, types)
    firstParent[CachedBatch].mapPartitionsInternal { batches =>
      Iterator[Any](new Cursor(batches, wanted, kinds)).asInstanceOf[Iterator[InternalRow]]
    }
  }
}

private[teracache] final class Rows(cursor: Cursor, types: Array[DataType])
    extends AbstractIterator[InternalRow] {
  private[this] val position = new SpecificInternalRow(Seq(IntegerType))
  private[this] val write =
    UnsafeProjection.create(cursor.readers.toList.zip(types).map(it => ReadValue(it._1, it._2)))
  private[this] var index = 0

  override def hasNext: Boolean = index < cursor.count || {
    index = 0
    cursor.advance()
  }

  override def next(): InternalRow = {
    if (!hasNext) Iterator.empty.next()
    position.setInt(0, cursor.row(index))
    index += 1
    write(position)
  }
}
