package io.teracache.bench

import java.lang.management.ManagementFactory
import java.util.concurrent.atomic.AtomicLong

import org.apache.spark.scheduler.{SparkListener, SparkListenerTaskEnd}
import org.apache.spark.sql.{DataFrame, SparkSession}
import org.apache.spark.sql.functions._

/** Runs queries that cache nothing and need more memory than a 1 GiB executor has. The argument is
  * the number of runs of each query. The first run warms up the JIT, and is not counted.
  */
object CachesNothing {
  private def queries(spark: SparkSession): Map[String, () => DataFrame] = {
    def table(rows: Long, width: Int) = spark
      .range(0, rows, 1, 4)
      .select(xxhash64(col("id")).as("key"), rpad(col("id"), width, "x").as("text"))
    def keys(rows: Long) = table(rows, 1).select("key")
    def named(table: DataFrame) = table.withColumn("key", col("key").cast("string"))
    Map(
      "sort" -> (() => table(4000000, 120).repartition(2).sortWithinPartitions("key")),
      "aggregate" -> (() => keys(8000000).groupBy("key").count()),
      "merge join" -> (() => table(3000000, 120).hint("merge").join(keys(3000000), "key")),
      "hash join" -> (() =>
        named(table(260000, 1000)).hint("shuffle_hash").join(named(keys(6000000)), "key")
      )
    )
  }

  def main(args: Array[String]): Unit = {
    val spark = SparkSession.builder().config("spark.sql.shuffle.partitions", 2).getOrCreate()
    spark.conf.set("spark.sql.adaptive.enabled", false)
    val sc = spark.sparkContext
    sc.setLogLevel("WARN")
    sc.parallelize(Seq(1), 1).count()
    val firstTask = ManagementFactory.getRuntimeMXBean.getUptime / 1e3
    val spilled = new AtomicLong
    sc.addSparkListener(new SparkListener {
      override def onTaskEnd(task: SparkListenerTaskEnd): Unit =
        Option(task.taskMetrics).foreach(it => spilled.addAndGet(it.memoryBytesSpilled))
    })
    val (clock, watch) = (new TaskClock(sc), new Stopwatch)
    val figures = queries(spark).map { case (name, query) =>
      def run() = query().queryExecution.toRdd.count()
      val rows = run()
      val (before, spilledBefore, began) = (clock.seconds(), spilled.get, watch.seconds)
      for (_ <- 1 until args(0).toInt) run()
      val (wall, cpu) = (watch.seconds - began, clock.seconds() - before)
      name -> Map[String, Any](
        "rows" -> rows,
        "cpu" -> cpu,
        "wall" -> wall,
        "spilled" -> (spilled.get - spilledBefore)
      )
    }
    watch.result("first_task" -> firstTask, "queries" -> figures)
    spark.stop()
  }
}
