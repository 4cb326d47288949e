package io.teracache.bench

import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.functions.broadcast

/** Caches the flights as a DataFrame, and queries it. Arguments: the `flights.csv` of nycflights13,
  * how often to repeat it, and how often to run the queries.
  */
object FlightQueries {
  private val queries = Seq(
    "SELECT carrier, count(*), sum(arr_delay) FROM flights GROUP BY carrier ORDER BY carrier",
    "SELECT count(*), max(dep_delay) FROM flights WHERE origin = 'JFK' AND dest = 'SFO'",
    "SELECT month, count(*) FROM flights WHERE dep_time IS NULL GROUP BY month ORDER BY month",
    "SELECT sum(distance), sum(air_time) FROM flights WHERE tailnum LIKE 'N5%'"
  )

  def main(args: Array[String]): Unit = {
    val (file, copies, passes) = (args(0), args(1).toInt, args(2).toInt)
    val spark =
      SparkSession.builder().appName("flights").config(
        "spark.sql.shuffle.partitions",
        4L
      ).getOrCreate()
    val csv = Map("header" -> "true", "inferSchema" -> "true", "nullValue" -> "NA")
    val once = spark.read.options(csv).csv(file)
    val watch = new Stopwatch
    val flights = spark.range(0, copies, 1, copies).crossJoin(broadcast(once)).drop("id").cache()
    flights.createTempView("flights")
    watch.progress(f"cached ${flights.count()}%,d flights")
    val fill = watch.seconds
    val answers = for (pass <- 1 to passes) yield {
      val rows = queries.map(spark.sql(_).collect().mkString)
      watch.progress(s"querying, ${pass * queries.size} queries done")
      rows
    }
    watch.result("answer" -> answers.flatten, "fill" -> fill)
    spark.stop()
  }
}
