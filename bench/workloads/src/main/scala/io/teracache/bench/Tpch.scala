package io.teracache.bench

import java.nio.charset.StandardCharsets.UTF_8
import java.nio.file.{Files, Path}
import java.security.MessageDigest
import java.util.HexFormat

import scala.collection.immutable.ListMap
import scala.io.Source
import scala.util.Using

import org.apache.spark.sql.SparkSession
import org.apache.spark.storage.StorageLevel

/** Caches TPC-H's tables, and measures each pass of each query. Arguments: `tpch` or `tpch-scans`,
  * the directory of the Parquet files, their scale, the directory of the harness's pipes, the
  * passes after the warm-up, and the storage level.
  */
object Tpch {
  private val OtherTables = "orders partsupp part customer supplier nation region".split(' ').toSeq

  /** The statements of a resource, each with its name. */
  private def statements(resource: String): Seq[(String, String)] =
    Using.resource(Source.fromResource(s"tpch/$resource.sql")) {
      _.mkString.split("-- name: ").toSeq.tail.map(_.span(_ != '\n'))
    }

  /** The rows are sorted, because `ORDER BY` leaves the order of ties open. */
  private def digest(rows: Seq[Any]): String = {
    val text = rows.map(_.toString).sorted.mkString("\n")
    HexFormat.of.formatHex(MessageDigest.getInstance("SHA-256").digest(text.getBytes(UTF_8)), 0, 8)
  }

  private def measure(clock: TaskClock)(answer: => Seq[Any]): Map[String, Any] = {
    val (cpu, read, watch) = (clock.seconds(), ThisProcess.bytesRead, new Stopwatch)
    val rows = answer
    Map(
      "wall" -> watch.seconds,
      "bytes_read" -> (ThisProcess.bytesRead - read),
      "cpu" -> (clock.seconds() - cpu),
      "rows" -> rows.size,
      "digest" -> digest(rows)
    )
  }

  /** Waits while `bench/race/page_cache.py` drops the pages that would not fit beside this JVM. */
  private def trimPageCache(pipes: Path, pass: Int): Unit = {
    Files.writeString(pipes.resolve("ask"), s"$pass ${ThisProcess.ownBytes}\n")
    val reply = Using.resource(Files.newInputStream(pipes.resolve("done")))(_.read())
    require(reply == '+', "the harness could not trim the page cache")
  }

  def main(args: Array[String]): Unit = {
    val (onlyScans, data, scale) = (args(0) == "tpch-scans", Path.of(args(1)), args(2))
    val (pipes, passes, level) = (Path.of(args(3)), args(4).toInt, StorageLevel.fromString(args(5)))
    val tables = "lineitem" +: (if (onlyScans) Nil else OtherTables)
    val queries = statements("scans") ++ (if (onlyScans) Nil else statements("queries"))
    Using.resource(SparkSession.builder().appName(args(0)).getOrCreate()) { spark =>
      val (clock, watch) = (new TaskClock(spark.sparkContext), new Stopwatch)
      for (table <- tables)
        spark.read.parquet(data.resolve(s"$table.parquet").toString).createTempView(table)
      val fill = measure(clock) {
        if (level != StorageLevel.NONE) tables.foreach(spark.catalog.cacheTable(_, level))
        tables.map(spark.table(_).count())
      }
      val steps = queries.map { case (name, sql) =>
        name -> (0 to passes).map { pass =>
          trimPageCache(pipes, pass)
          measure(clock)(spark.sql(sql.replace("{scale}", scale)).collect().toSeq)
        }
      }
      watch.result("steps" -> ListMap.from(("fill" -> Seq(fill)) +: steps))
    }
  }
}
