package org.apache.spark.sql.teracache

import scala.collection.AbstractIterator

import io.teracache.internal.EncodedBatch
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{BoundReference, UnsafeProjection, UnsafeRow}
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.types.DataType
import org.apache.spark.sql.vectorized.ColumnarBatch

/** Cuts a partition into encoded batches of up to `mostRows`. For one thread. */
private[teracache] abstract class BatchEncoder(types: Array[DataType], mostRows: Int)
    extends AbstractIterator[CachedBatch] {
  protected final val builders: Array[ColumnBuilder] = types.map(new ColumnBuilder(_))

  /** A batch ends with the row that reaches this size, so that it never outgrows the heap. */
  private val mostBytes = (4L << 20).max(types.length * (16L << 10))
  private val rowLimit = (mostBytes / 8 / types.length.max(1)).toInt.min(mostRows.max(1))
  private var roomForRows = 0

  /** The rows of the unfinished batch, and the length of their values of bytes. */
  protected final var rows: Int = 0
  protected final var textBytes: Long = 0

  protected def hasInput: Boolean

  /** Adds up to `most` rows to the batch. */
  protected def gather(most: Int): Unit

  protected final def isFull: Boolean = textBytes >= mostBytes

  /** Makes rows of the given columns of another. */
  protected final def projection(columns: Seq[Int]): UnsafeProjection =
    UnsafeProjection.create(columns.map(it => BoundReference(it, types(it), nullable = true)))

  private var ready = Option.empty[CachedBatch]

  override def hasNext: Boolean = {
    // The input may open other blocks, and send them to other executors.
    if (ready.isEmpty) ready = InPlace.during(isWanted = false)(encode())
    ready.nonEmpty
  }

  override def next(): CachedBatch = {
    val batch = if (hasNext) ready.get else Iterator.empty.next()
    ready = None
    batch
  }

  private def encode(): Option[CachedBatch] = {
    rows = 0
    textBytes = 0
    while (rows < rowLimit && !isFull && hasInput) {
      if (rows == roomForRows) {
        roomForRows = (4 * rows).max(256).min(rowLimit)
        builders.foreach(_.makeRoomFor(roomForRows))
      }
      gather(roomForRows - rows)
    }
    Some(rows).filter(_ > 0).map { rows =>
      val size = builders.map(_.plannedSize(rows)).sum
      HeapBatch(new EncodedBatch(rows, size, builders.map(_.take(rows))))
    }
  }
}

private[teracache] final class RowEncoder(
    input: Iterator[InternalRow],
    types: Array[DataType],
    mostRows: Int
) extends BatchEncoder(types, mostRows) {
  private lazy val toUnsafe = projection(types.indices)

  override protected def hasInput: Boolean = input.hasNext

  override protected def gather(most: Int): Unit = {
    val end = rows + most
    while (rows < end && !isFull && input.hasNext) {
      val any = input.next()
      if (any.numFields != builders.length) {
        throw new IllegalArgumentException(
          s"a row has ${any.numFields} columns, and its DataFrame ${builders.length};" +
            " make the source's rows agree with its schema"
        )
      }
      val row = any match {
        case unsafe: UnsafeRow => unsafe
        case other             => toUnsafe(other)
      }
      var column = 0
      while (column < builders.length) {
        textBytes += builders(column).add(rows, row, column)
        column += 1
      }
      rows += 1
    }
  }
}

/** A source refills its vectors when it is asked for more, so each is used up before that. */
private[teracache] final class VectorEncoder(
    input: Iterator[ColumnarBatch],
    types: Array[DataType],
    mostRows: Int
) extends BatchEncoder(types, mostRows) {
  private val (flat, nested) = types.indices.toArray.partition(builders(_).takesVectors)
  private lazy val nestedFields = projection(nested.toList)
  private var source = new ColumnarBatch(Array.empty)
  private var sourceRows, from = 0

  /** The rows that are taken between two looks at the batch's size. */
  private var step = 1

  override protected def hasInput: Boolean = {
    while (from >= sourceRows && input.hasNext) {
      source = input.next()
      sourceRows = source.numRows
      from = 0
    }
    from < sourceRows
  }

  override protected def gather(most: Int): Unit = {
    val count = most.min(sourceRows - from).min(step)
    for (column <- flat) builders(column).addAll(rows, source.column(column), from, count)
    if (nested.nonEmpty) for (done <- 0 until count) {
      val fields = nestedFields(source.getRow(from + done))
      for (field <- nested.indices) builders(nested(field)).add(rows + done, fields, field)
    }
    from += count
    rows += count
    textBytes = builders.foldLeft(0L)(_ + _.textBytes)
    step = ((1L << 20) * rows / (textBytes + 1)).max(1L).min(4096L).toInt
  }
}
