package org.apache.spark.sql.teracache.read

import io.teracache.internal.Native
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.teracache.format.{Batches, Candidate, Filter, Header, HeapBatch}
import org.apache.spark.sql.types.DataType

/** Advances a scan's column readers through one partition's batches, and selects the rows of each
  * batch that pass the scan's filter. Generated code calls it, on one thread at a time.
  */
final class Cursor(batches: Iterator[CachedBatch], columns: Array[Int], types: Array[DataType]) {
  val readers: Array[ColumnReader] = types.map(new ColumnReader(_))

  private[this] var scratch: HeldMemory[Scratch] = _
  private[this] var selected = Array.emptyIntArray
  private[this] var isAll = true
  private[this] var rows = 0

  /** The batch that the readers are on, and what keeps the memory that they read. */
  private[this] var batch: CachedBatch = _
  private[this] var hold: HeldMemory[_] = _

  /** Returns the number of selected rows in the batch. Callers ask again whenever they resume, so
    * this method reacquires the memory if another thread has taken over, or the task has ended, in
    * the middle of a batch.
    */
  def count: Int = {
    if (rows > 0 && !hold.isReader) place(Filter.Empty, Array.emptyIntArray)
    rows
  }

  /** Maps an index among the selected rows to a row number in the batch. */
  def row(index: Int): Int = if (isAll) index else selected(index)

  /** Advances to the next batch with a row that passes the filter. Returns false at the end. */
  def advance(): Boolean = {
    rows = 0
    batch = null
    InPlace.during(isWanted = true) {
      while (rows == 0 && batches.hasNext) batches.next() match {
        case Candidate(next, filter) => open(next, filter)
        case next                    => open(next, Filter.Empty)
      }
    }
    if (rows == 0 && scratch != null) scratch.suspend()
    rows > 0
  }

  private def open(next: CachedBatch, filter: Filter): Unit = {
    batch = next
    val tested = filter.columns.map(columns.indexOf(_))
    val (headers, all) = (place(filter, tested), batch.numRows)
    rows = if (filter.isEmpty || tested.contains(-1)) all
    else {
      if (selected.length < all) selected = new Array[Int](all)
      Native.selectRows(filter.program, Batches.among(headers, tested), all, selected)
    }
    isAll = rows == all
  }

  /** Sets the readers on the batch. Returns the headers of the scan's columns, with their bodies at
    * the addresses that they give.
    */
  private def place(filter: Filter, tested: Array[Int]): Array[Byte] = {
    val headers = Batches.headers(batch, columns)
    batch match {
      case mapped: MappedBlock#Batch =>
        hold = mapped.readInPlace(columns, filter)
        for (at <- readers.indices) readers(at).open(headers, at * Header.Bytes, null)
      case _ =>
        val encoded = columns.map(HeapBatch.unapply(batch).get.columns()(_))
        if (scratch == null) scratch = new HeldMemory(new Scratch, () => new Scratch)
        scratch.read(_.place(encoded, headers, tested))
        hold = scratch
        for (at <- readers.indices) readers(at).open(headers, at * Header.Bytes, encoded(at))
    }
    headers
  }
}
