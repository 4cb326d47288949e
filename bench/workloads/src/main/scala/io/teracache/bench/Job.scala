package io.teracache.bench

import org.apache.spark.SparkContext
import org.apache.spark.storage.StorageLevel

/** The size of one run, and the level at which it caches. */
final case class Course(records: Long, partitions: Int, passes: Int, level: StorageLevel)

/** A workload of `teracache bench`. */
trait Job {

  /** Caches the data. What it returns makes the passes, and gives the answer. */
  def fill(sc: SparkContext, course: Course): () => Seq[Double]

  /** Where a library caches the data itself: how many of its first Spark jobs do that. */
  def jobsThatFill: Int = 0
}
