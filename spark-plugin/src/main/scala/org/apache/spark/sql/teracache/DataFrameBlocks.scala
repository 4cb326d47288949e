package org.apache.spark.sql.teracache

import io.teracache.internal.blocks.Lease
import io.teracache.spark.store.{Admission, Declined, Origin}
import org.apache.spark.sql.teracache.format.HeapBatch
import org.apache.spark.sql.teracache.read.MappedBlock

/** Writes the blocks of DataFrames to H2 and reads them. The signatures avoid Spark SQL's classes,
  * which an application may lack. Called by any thread, under Spark's lock on the block.
  */
private[spark] object DataFrameBlocks {

  /** Whether a DataFrame's block is in TeraCache's format. An empty block counts as such. */
  def areColumns(batches: scala.collection.BufferedIterator[_]): Boolean =
    batches.headOption.forall(HeapBatch.unapply(_).isDefined)

  /** Returns the block's size, or all its batches. */
  def put[T](
      admission: Admission,
      origin: Origin,
      batches: Iterator[T]
  ): Either[Declined[Iterator[T]], Long] =
    admission
      .putColumns(origin, batches.map(HeapBatch.unapply(_).get))
      .left
      .map(_.map { case (written, rest) =>
        val first = written.fold[Iterator[Any]](Iterator.empty)(read(_, () => null))
        (first ++ rest.map(HeapBatch(_))).asInstanceOf[Iterator[T]]
      })

  /** Iterates over a block's batches, and takes over the lease. `renew` returns a new lease, or
    * null, for a reader that continues after its task has ended.
    */
  def read(block: Lease, renew: () => Lease): Iterator[Any] = new MappedBlock(block, renew)
}
