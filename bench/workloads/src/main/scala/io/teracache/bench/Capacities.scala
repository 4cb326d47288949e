package io.teracache.bench

import java.lang.management.ManagementFactory
import java.nio.file.Path

import io.teracache.H2
import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.functions.{col, sum}

/** Fills a cache, reads it twice, times the collector beside it, and frees it, for
  * `make bench-capacity`. Arguments: `objects` or `columns`, and the size in GiB.
  */
object Capacities {
  private val PartitionsInAGib = 16

  /** Odd factors that spread a row's number over all 64 bits, so that no encoding shrinks it. */
  private val Factors = Seq.tabulate(8)(n => 0x9e3779b97f4a7c15L * (2 * n + 1))

  /** `read` returns whether the answer is right. */
  private final case class Cache(read: () => Boolean, free: () => Unit)

  @volatile private[bench] var litter: Array[Long] = _

  private def sumBelow(count: Long): Long = count / 2 * (count - 1)

  /** Records of four objects, which take 1 KiB. */
  private def objects(spark: SparkSession, gib: Int): Cache = {
    val count = gib.toLong << 20
    val records = spark.sparkContext.range(0, count, 1, gib * PartitionsInAGib).map { id =>
      val values = new Array[Long](116)
      java.util.Arrays.fill(values, id)
      (s"key $id", values)
    }
    require(records.cache().count() == count)
    def total(values: Array[Long]) = java.util.Arrays.stream(values).sum
    Cache(
      () => records.map(it => total(it._2)).fold(0L)(_ + _) == 116 * sumBelow(count),
      () => records.unpersist(blocking = true)
    )
  }

  private def columns(spark: SparkSession, gib: Int): Cache = {
    val count = (gib.toLong << 30) / 8 / Factors.size
    val values = Factors.zipWithIndex.map { case (factor, n) => (col("id") * factor).as(s"c$n") }
    val table = spark.range(0, count, 1, gib * PartitionsInAGib).select(values: _*)
    require(table.cache().count() == count)
    def sums = table.select(table.columns.toSeq.map(sum(_)): _*).first().toSeq
    Cache(() => sums == Factors.map(_ * sumBelow(count)), () => table.unpersist(blocking = true))
  }

  private def uptime: Double = ManagementFactory.getRuntimeMXBean.getUptime / 1e3

  private def timed(work: => Unit): Double = {
    val began = System.nanoTime()
    work
    (System.nanoTime() - began) / 1e9
  }

  def main(args: Array[String]): Unit = {
    val spark = SparkSession.builder().config("spark.sql.ansi.enabled", false).getOrCreate()
    val (watch, h2) = (new Stopwatch, H2.start(Path.of("started")))
    val cache = (if (args(0) == "objects") objects _ else columns _) (spark, args(1).toInt)
    val (fill, held, readBefore) = (watch.seconds, h2.statistics().heldBytes, ThisProcess.bytesRead)
    val passes = Seq.fill(2)(timed(require(cache.read(), "a wrong answer")))
    val (read, from) = (ThisProcess.bytesRead - readBefore, uptime)
    for (_ <- 0 until 2000000) litter = new Array(1000)
    val to = uptime
    val cycles = Seq.fill(7)(timed(System.gc()))
    val own = ThisProcess.ownBytes
    val free = timed {
      cache.free()
      for (_ <- 0 until 5) h2.reclaim()
    }
    require(h2.statistics().heldBytes == 0, "the cache was not freed")
    watch.result(
      "fill" -> fill,
      "cached_bytes" -> held,
      "passes" -> passes,
      "bytes_read_in_passes" -> read,
      "from" -> from,
      "to" -> to,
      "cycles" -> cycles,
      "own_bytes" -> own,
      "free" -> free
    )
    spark.stop()
  }
}
