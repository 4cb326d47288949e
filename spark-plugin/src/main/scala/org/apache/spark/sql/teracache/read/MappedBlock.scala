package org.apache.spark.sql.teracache.read

import scala.collection.AbstractIterator

import io.teracache.internal.Native
import io.teracache.internal.blocks.{EncodedBatch, Lease}
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.teracache.format.{Filter, Header, HeapBatch}
import org.apache.spark.unsafe.Platform
import org.apache.spark.unsafe.Platform.BYTE_ARRAY_OFFSET

/** Iterates over the batches of a DataFrame's block in H2, and takes over the lease. `renew`
  * returns a new lease on the same block, or null. Used by one thread at a time.
  */
private[teracache] final class MappedBlock(lease: Lease, renew: () => Lease)
    extends AbstractIterator[CachedBatch] {
  private val hold = new HeldMemory(lease, () => Option(renew()).getOrElse(throw MappedBlock.gone))
  private val index = hold.use(_.batchIndex())
  private val (width, count) = (index(0).toInt, index.length / 3)
  private var taken = 0

  /** The batch at which read-ahead must be requested again. */
  private var nextNotice = 0

  /** Releasing the memory here is safe: a scan calls this only after it has finished a batch. */
  override def hasNext: Boolean = taken < count || {
    Native.checkWriteback()
    hold.suspend()
    false
  }

  override def next(): CachedBatch = {
    if (!hasNext) Iterator.empty.next()
    val batch = new Batch(taken)
    taken += 1
    if (InPlace.isWanted) batch else batch.copy()
  }

  /** A batch that is read in place from the cache file. */
  final class Batch private[MappedBlock] (number: Int) extends CachedBatch {
    override def numRows: Int = index(2 + 3 * number).toInt
    override def sizeInBytes: Long = index(3 + 3 * number)

    private def header(column: Int) = index(1 + 3 * number) + column.toLong * Header.Bytes

    def headers(columns: Array[Int]): Array[Byte] = hold.use { _ =>
      val all = new Array[Byte](columns.length * Header.Bytes)
      for (at <- columns.indices) {
        require(columns(at) < width, "the batch has no such column")
        val to = BYTE_ARRAY_OFFSET.toLong + at * Header.Bytes
        Platform.copyMemory(null, header(columns(at)), all, to, Header.Bytes.toLong)
      }
      all
    }

    /** Lets this thread read `columns` in place, for as long as the result's `isReader` holds. */
    def readInPlace(columns: Array[Int], filter: Filter): HeldMemory[Lease] = {
      hold.read(readAhead(_, columns, filter))
      hold
    }

    /** Has `columns` read ahead from here on, in the batches that `filter` does not rule out. */
    private def readAhead(lease: Lease, columns: Array[Int], filter: Filter): Unit =
      if (number >= nextNotice) {
        nextNotice =
          lease.readColumns(number, nextNotice == 0, columns, filter.program, filter.columns)
      }

    private[MappedBlock] def copy(): CachedBatch = hold.use { lease =>
      readAhead(lease, Array.range(0, width), Filter.Empty)
      val columns = Array.tabulate(width) { column =>
        val (at, to) = (header(column), BYTE_ARRAY_OFFSET.toLong)
        val (body, length) =
          (Platform.getLong(null, at + Header.Body), Platform.getInt(null, at + Header.Length))
        val bytes = new Array[Byte](Header.Bytes + length)
        Platform.copyMemory(null, at, bytes, to, Header.Bytes.toLong)
        Platform.copyMemory(null, body, bytes, to + Header.Bytes, length.toLong)
        // Clear the address, so that equal batches have equal bytes on every executor.
        Platform.putLong(bytes, to + Header.Body, 0)
        bytes
      }
      HeapBatch(new EncodedBatch(numRows, sizeInBytes, columns))
    }
  }
}

private[teracache] object MappedBlock {
  private def gone = new IllegalStateException(
    "a cached DataFrame was read after its task had ended, and has left the cache since;" +
      " finish reading within the task"
  )
}
