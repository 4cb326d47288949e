package io.teracache.bench

import java.util.SplittableRandom

import org.apache.spark.SparkContext

/** Alternates between scans, which need page cache, and shuffles, which need a large Java heap. */
object Phases extends Job {
  private val PassesInAPhase = 5
  private val ScansInAPass = 15
  private val RecordsForAKey = 4
  private val ValuesOfAKey = 3

  /** Adds up short vectors by key, on both sides of a shuffle. */
  private def aggregate(sc: SparkContext, keys: Long, pass: Int): Double = {
    val tasks = sc.defaultParallelism
    val values = sc.range(0, keys * ValuesOfAKey * tasks, 1, tasks).map { id =>
      val random = new SplittableRandom(id + pass)
      (random.nextLong(keys), Array(1L, random.nextLong(100), id % 7))
    }
    val sums = values.reduceByKey((a, b) => Array(a(0) + b(0), a(1) + b(1), a(2) + b(2)))
    sums.map { case (key, sum) => (key % 5 + sum(0) * sum(1) + sum(2)).toDouble }.sum()
  }

  override def fill(sc: SparkContext, course: Course): () => Seq[Double] = {
    val points = FeatureVectors.records(sc, course.records, course.partitions).persist(course.level)
    points.count()
    def scan(number: Int) = points.mapPartitions(it => Iterator(FeatureVectors.scan(it, number)))
    () =>
      for (pass <- 0 until course.passes) yield {
        if (pass / PassesInAPhase % 2 == 0) (1 to ScansInAPass).map(scan(_).sum()).sum
        else aggregate(sc, course.records / RecordsForAKey, pass)
      }
  }
}
