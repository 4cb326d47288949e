package io.teracache.tests

import java.lang.management.ManagementFactory
import java.nio.file.Path
import javax.management.ObjectName

import scala.jdk.CollectionConverters._
import scala.reflect.ClassTag

import io.teracache.H2
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.{RDDBlockId, StorageLevel}
import org.apache.spark.util.LongAccumulator

/** Not serializable, so a cache that serializes fails on it. */
final class Item(val id: Int, val name: String, val values: Array[Long]) {
  def checksum: Long = id + name.hashCode + values.sum
}

/** What the cases on Spark have in common. */
object Fixtures {
  type Case = SparkContext => Unit

  /** The H2 that the plugin has started in this JVM. */
  def h2: H2 = H2.start(Path.of("/nonexistent"))

  /** About 1 KiB each. */
  def item(id: Int): Item = new Item(id, s"item $id", Array.fill(120)(id.toLong))

  def items(sc: SparkContext, count: Int, parts: Int = 4): RDD[Item] =
    sc.parallelize(0 until count, parts).map(item)

  def checkItems(rdd: RDD[Item], count: Int): Unit = assert(
    rdd.map(_.checksum).fold(0L)(_ + _) == (0 until count).iterator.map(item(_).checksum).sum,
    "the records changed"
  )

  /** The cached RDD, and how many partitions have been computed for it. */
  def cached[T: ClassTag](
      source: RDD[T],
      level: StorageLevel = StorageLevel.MEMORY_ONLY
  ): (RDD[T], LongAccumulator) = {
    val computed = source.context.longAccumulator
    val rdd = source.mapPartitions { records => computed.add(1); records }.persist(level)
    rdd.count()
    (rdd, computed)
  }

  /** The levels at which the master knows the RDD's blocks to be stored. */
  def levels(rddId: Int, parts: Int = 4): Seq[StorageLevel] = {
    val master = SparkEnv.get.blockManager.master
    (0 until parts)
      .flatMap(part => master.getLocationsAndStatus(RDDBlockId(rddId, part), "127.0.0.1"))
      .map(_.status.storageLevel)
  }

  /** The executors that have each block. */
  def holders(rdd: RDD[_]): Seq[Seq[String]] = rdd.partitions.indices.map { part =>
    SparkEnv.get.blockManager.master.getLocations(RDDBlockId(rdd.id, part)).map(_.executorId)
  }

  /** One of the driver's, under a `JmxSink`. */
  def gauge(name: String): Long = {
    val server = ManagementFactory.getPlatformMBeanServer
    val found = server.queryNames(new ObjectName(s"metrics:name=*TeraCachePlugin.$name,*"), null)
    found.asScala.map(server.getAttribute(_, "Value").asInstanceOf[Long]).sum
  }

  /** For the test to check. */
  def say(sc: SparkContext, counts: Long*): Unit =
    println(s"COUNTS ${sc.appName} ${counts.mkString(" ")}")

  def await(what: String)(done: => Boolean): Unit = {
    val deadline = System.nanoTime() + 60e9.toLong
    while (!done) {
      assert(System.nanoTime() < deadline, s"gave up waiting for $what")
      Thread.sleep(20)
    }
  }
}
