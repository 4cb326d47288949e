package org.apache.spark.sql.teracache

import io.teracache.internal.Native
import org.apache.spark.sql.columnar.CachedBatch
import org.apache.spark.sql.types.DataType

/** Moves the readers of a scan's `columns` through one partition's batches, and finds the rows of
  * each that the scan's filter lets through. Generated code calls it. For one thread at a time.
  */
final class Cursor(batches: Iterator[CachedBatch], columns: Array[Int], types: Array[DataType]) {
  val readers: Array[ColumnReader] = types.map(new ColumnReader(_))

  private lazy val scratch = new Scratch
  private lazy val holdOnScratch = new Hold(scratch)
  private[this] var selected = Array.emptyIntArray
  private[this] var isAll = true
  private[this] var rows = 0

  /** What keeps the batch's memory, and the thread that it was last told of. */
  private[this] var hold = Option.empty[Hold]
  private[this] var reader: Thread = _

  /** The number of the batch's rows that are left to Spark. A reader asks each time that it goes
    * on, so this notices when another thread has taken over in the middle of a batch.
    */
  def count: Int = {
    if (reader ne Thread.currentThread()) {
      hold.foreach(_.use(()))
      reader = Thread.currentThread()
    }
    rows
  }

  /** One of those, as a row of the readers. */
  def row(index: Int): Int = if (isAll) index else selected(index)

  def hasNext: Boolean = InPlace.during(isWanted = true)(batches.hasNext)

  /** Goes on to the next batch that has a row for the filter. Returns false at the end. */
  def advance(): Boolean = {
    rows = 0
    while (rows == 0 && hasNext) open(selects = true)
    rows > 0
  }

  /** Goes on to the next batch. Unless it `selects`, it gives all rows. */
  def open(selects: Boolean): Unit = {
    val (batch, filter) = InPlace.during(isWanted = true)(batches.next()) match {
      case Candidate(batch, filter) => (batch, filter)
      case batch                    => (batch, Filter.Empty)
    }
    val headers = place(batch, filter)
    for (at <- readers.indices) readers(at).open(headers, at * Header.Bytes)
    rows = batch.numRows
    lazy val named = filter.columns.map(columns.indexOf(_))
    if (selects && !filter.isEmpty && !named.contains(-1)) {
      if (selected.length < rows) selected = new Array[Int](rows)
      rows = Native.selectRows(filter.program, Batches.among(headers, named), rows, selected)
    }
    isAll = rows == batch.numRows
  }

  /** The headers of the scan's columns, with their bodies at the addresses that they give. */
  private def place(batch: CachedBatch, filter: Filter): Array[Byte] = batch match {
    case mapped: MappedBlock#Batch =>
      hold = Some(mapped.memory)
      mapped.readAhead(columns, filter)
      mapped.headers(columns)
    case _ =>
      val (headers, all) = (Batches.headers(batch, columns), HeapBatch.unapply(batch).get.columns)
      hold = Some(holdOnScratch)
      holdOnScratch.use(scratch.place(columns.map(all(_)), headers))
      headers
  }
}
