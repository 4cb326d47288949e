package org.apache.spark.sql.teracache

import io.teracache.internal.blocks.Lease
import io.teracache.spark.store.{Admission, Declined, Origin}
import org.apache.spark.sql.teracache.format.HeapBatch
import org.apache.spark.sql.teracache.read.MappedBlock

/** Takes the blocks of DataFrames into H2 and out of it. Its signatures name no class of Spark SQL,
  * which an application may lack. Called by any thread, under Spark's lock on the block.
  */
private[spark] object DataFrameBlocks {

  /** Whether a DataFrame's block is in our format. An empty one is in any. */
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

  /** The batches of a block, whose lease this takes over. `renew` gives a reader that is still at work
    * after its task another lease, or null.
    */
  def read(block: Lease, renew: () => Lease): Iterator[Any] = new MappedBlock(block, renew)
}
