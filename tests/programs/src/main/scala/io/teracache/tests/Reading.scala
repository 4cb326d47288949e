package io.teracache.tests

import java.lang.management.ManagementFactory
import java.lang.ref.SoftReference

import scala.reflect.ClassTag
import scala.util.Try

import com.sun.management.ThreadMXBean
import io.teracache.H2
import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.graphx.{Edge, Graph}
import org.apache.spark.sql.SparkSession
import org.apache.spark.storage.StorageLevel

/** What is cached where, and what reading it gives. */
object Reading {
  val cases: Map[String, Case] = Map(
    "plain" -> plain,
    "in_place" -> inPlace,
    "execution_memory" -> executionMemory,
    "other_levels" -> otherLevels,
    "refused" -> refused,
    "identity" -> identity,
    "excluded" -> excluded,
    "primitives" -> primitives,
    "interrupted" -> interrupted,
    "libraries" -> libraries
  )

  /** Passes with or without TeraCache. */
  private def plain(sc: SparkContext): Unit = checkItems(cached(items(sc, 8000))._1, 8000)

  private def inPlace(sc: SparkContext): Unit = {
    val (rdd, computed) = cached(items(sc, 40000))
    assert(rdd.filter(item => h2.contains(item) && h2.contains(item.values)).count() == 40000)
    val allocated = rdd.mapPartitions { records =>
      val threads = ManagementFactory.getThreadMXBean.asInstanceOf[ThreadMXBean]
      records.next()
      val before = threads.getCurrentThreadAllocatedBytes
      var read = 0
      while (read < 9000 && records.next() != null) read += 1
      Iterator(threads.getCurrentThreadAllocatedBytes - before)
    }
    assert(allocated.collect().min < 9000, "reading allocates a byte or more per record")
    rdd.foreach(item => item.values(0) += 1)
    System.gc()
    assert(rdd.filter(item => item.values(0) == item.id + 1).count() == 40000)
    assert(computed.sum == 4)
  }

  private def executionMemory(sc: SparkContext): Unit = {
    val sizes = sc.parallelize(1 to 4, 4).map { _ =>
      val env = SparkEnv.get
      val storage = env.blockManager.master.getMemoryStatus(env.blockManager.blockManagerId)._1
      (H2.h1Bytes, storage - env.conf.getSizeAsBytes("spark.memory.offHeap.size", "0"))
    }
    for ((h1, managed) <- sizes.collect()) assert(managed == ((h1 - (300 << 20)) * 0.6).toLong)
  }

  private def otherLevels(sc: SparkContext): Unit =
    for (level <- Seq(StorageLevel.DISK_ONLY, StorageLevel.OFF_HEAP)) {
      val (rdd, computed) = cached(sc.parallelize(1 to 1000, 4).map(_.toString), level)
      assert(rdd.map(_.toInt).sum() == 500500 && computed.sum == 4)
    }

  private def refused(sc: SparkContext): Unit = {
    val records = sc.parallelize(0 until 40000, 2).map { id =>
      (id, if (id == 15000) new SoftReference("kept") else null)
    }
    val (rdd, computed) = cached(records)
    System.gc()
    assert(rdd.keys.collect().toSeq == (0 until 40000))
    assert(rdd.values.filter(_ != null).map(_.get).collect().toSeq == Seq("kept"))
    assert(computed.sum == 2)
  }

  private object Lazy { lazy val value: Object = new Object }

  private def identity(sc: SparkContext): Unit = {
    val table = sc.broadcast(Array.tabulate(10000)(_.toString))
    val records = sc.parallelize(0 until 20000, 2).mapPartitions { ids =>
      val schema = Array("shared")
      ids.map(id => (Option.empty[Int], Symbol(s"s${id % 9}"), Lazy.value, table.value, schema))
    }
    val (rdd, _) = cached(records)
    System.gc()
    val same = rdd.filter { case record @ (none, symbol, value, broadcast, _) =>
      h2.contains(record) && (none eq None) && (symbol eq Symbol(symbol.name)) &&
      (value eq Lazy.value) && (broadcast eq table.value)
    }
    assert(same.count() == 20000)
    assert(rdd.mapPartitions(all => Iterator(all.map(_._5).toSet.size)).sum() == 2)
  }

  private class Handle
  private final class SpecialHandle extends Handle

  /** Needs `spark.teracache.exclude` to name `Handle` and the RDD `left out`. */
  private def excluded(sc: SparkContext): Unit = {
    val (handles, _) = cached(sc.parallelize(1 to 100, 2).map(id => (id, new SpecialHandle)))
    assert(handles.filter(pair => h2.contains(pair) && !h2.contains(pair._2)).count() == 100)
    val named = items(sc, 100).setName("left out").cache()
    assert(named.filter(h2.contains(_)).count() == 0 && levels(named.id).size == 4)
  }

  /** A source that answers an interrupt by ending early must not be cached as complete. */
  private def interrupted(sc: SparkContext): Unit = {
    val rdd = items(sc, 20000, 1).mapPartitions(_.takeWhile { item =>
      if (item.id == 10000) Thread.currentThread().interrupt()
      item.id < 10000
    })
    Try(rdd.cache().count())
    assert(levels(rdd.id, 1).isEmpty, "half a partition was cached")
  }

  /** Partitions that are empty, end with an array, and end within one. The last outgrows H2. */
  private def primitives(sc: SparkContext): Unit = {
    def check[T: ClassTag](sizes: Seq[Int])(make: Int => T): Long = {
      val (rdd, computed) =
        cached(
          sc.parallelize(sizes, sizes.size).flatMap(Iterator.tabulate(_)(make)),
          StorageLevel.MEMORY_AND_DISK
        )
      val counts = rdd.mapPartitions(all =>
        Iterator(all.zipWithIndex.count { case (record, i) =>
          record == make(i)
        })
      )
      assert(counts.collect().toSeq == sizes && computed.sum == sizes.size)
      h2.statistics.liveBytes
    }
    val sizes = Seq(0, 4096, 100001)
    assert(check(sizes)(_ / 3.0) < 9 * sizes.sum, "the numbers are boxed")
    check(sizes)(_.toChar)
    check(sizes)(_ % 3 == 0)
    check(sizes)(_ => ())
    check(Seq(8500000))(_.toLong)
  }

  private def libraries(sc: SparkContext): Unit = {
    val edges = sc.parallelize(0L until 300L, 2).map(v => Edge(v, v / 5 * 5, 1))
    val components = Graph.fromEdges(edges, 0).connectedComponents().vertices
    assert(components.values.distinct().count() == 60)
    val frame = SparkSession.builder().getOrCreate().range(0, 10000, 1, 2).cache()
    assert(frame.count() == 10000 && frame.where("id < 10").count() == 10)
  }
}
