package io.teracache.bench

import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.graphx.GraphXUtils
import org.apache.spark.storage.StorageLevel

/** The size of one run, and the level at which it caches. */
final case class Course(records: Long, partitions: Int, passes: Int, level: StorageLevel)

/** A workload of `teracache bench`. */
trait Job {

  /** Caches the data. What it returns makes the passes, and gives the answer. */
  def fill(sc: SparkContext, course: Course): () => Seq[Double]
}

/** Runs a [[Job]], and prints its answer with the time of its passes. Arguments: its name, records, partitions, passes and the storage level. */
object Race {
  private val jobs: Map[String, Job] = Map(
    "kmeans" -> Learning.KMeans,
    "linear" -> Learning.Linear,
    "logistic" -> Learning.Logistic,
    "svm" -> Learning.Svm,
    "ml" -> Learning.SparkMl,
    "als" -> Learning.Als,
    "pagerank" -> Graphs.PageRank,
    "components" -> Graphs.Components,
    "strings" -> Queries.Strings,
    "dataframe" -> Queries.Table
  )

  def main(args: Array[String]): Unit = {
    val course =
      Course(args(1).toLong, args(2).toInt, args(3).toInt, StorageLevel.fromString(args(4)))
    // Spark registers MLlib's classes itself.
    val conf = new SparkConf().setAppName(args(0)).registerKryoClasses(Array(classOf[Visit]))
    GraphXUtils.registerKryoClasses(conf)
    val sc = new SparkContext(conf)
    try {
      val passes = jobs(args(0)).fill(sc, course)
      val watch = new Stopwatch
      watch.result("answer" -> passes())
    } finally sc.stop()
  }
}
