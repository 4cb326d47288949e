package io.teracache.bench

import java.lang.management.ManagementFactory
import java.util.concurrent.TimeUnit

import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.sql.types.{LongType, StructType}

/** Provokes GC pauses while it reads a cache. The records point at None, an enum and a shared
  * schema, and a million more have a lazy val that is set later. Argument: the number of records.
  */
object Pauses {
  private val RecordsInPartition = 1000000L
  private val Documents = 1000000L
  private val Schema = new StructType().add("id", LongType)
  private val Units = TimeUnit.values

  private final class Reading(val id: Long) {
    val note: Option[String] = None
    val unit: TimeUnit = Units((id % Units.length).toInt)
    val schema: StructType = Schema

    def isIntact: Boolean =
      (note eq None) && (schema eq Schema) && unit.ordinal == id % Units.length
  }

  private final class Document(val id: Long) { lazy val title: String = s"document $id" }

  @volatile private[bench] var litter: Array[Long] = _

  private def uptime: Double = ManagementFactory.getRuntimeMXBean.getUptime / 1e3

  def main(args: Array[String]): Unit = {
    val count = args(0).toLong
    val sc = new SparkContext(new SparkConf().setAppName("pauses"))
    val watch = new Stopwatch
    val partitions = (count / RecordsInPartition).toInt.max(2)
    val readings = sc.range(0, count, 1, partitions).map(new Reading(_)).cache()
    val documents = sc.range(0, Documents, 1, 2).map(new Document(_)).cache()
    require(readings.count() == count)
    documents.foreach(_.title)
    // The same work at any size: 20 GB of garbage, over the first ten partitions.
    def churn(): Unit = sc.runJob(
      readings,
      (all: Iterator[Reading]) => all.foreach(it => litter = new Array(250 + (it.id & 1).toInt)),
      0 until partitions.min(10)
    )
    // The lazy vals grow old meanwhile.
    churn()
    val from = uptime
    churn()
    val to = uptime
    require(readings.filter(_.isIntact).count() == count, "a record changed")
    require(documents.filter(it => it.title == s"document ${it.id}").count() == Documents)
    watch.result("from" -> from, "to" -> to, "records" -> count)
    sc.stop()
  }
}
