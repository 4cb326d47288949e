package io.teracache.tests

import java.nio.file.Path

import scala.reflect.ClassTag
import scala.util.control.NonFatal

import io.teracache.H2
import org.apache.spark.{SparkConf, SparkContext, SparkEnv}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.{RDDBlockId, StorageLevel}
import org.apache.spark.util.LongAccumulator

/** Not serializable, so a cache that serializes fails on it. */
final class Item(val id: Int, val name: String, val values: Array[Long]) {
  def checksum: Long = id + name.hashCode + values.sum
}

/** Runs the named cases, each in a SparkContext of its own, with its report in `<name>.json`. A name may
  * be followed by `+label`, to tell runs apart, and by `,key=value` for `spark.teracache.key`. Prints
  * `CASE <name> ok`, or the error.
  */
object SparkCases {
  type Case = SparkContext => Unit

  private def all = Reading.cases ++ Freeing.cases ++ Mishaps.cases ++ Large.cases ++
    Following.cases ++ Serialized.cases ++ Cluster.cases ++ Shown.cases ++ Planning.cases

  def main(names: Array[String]): Unit = for (argument <- names) {
    val (name, settings) = (argument.split(',').head, argument.split(',').tail.map(_.split('=')))
    val conf = new SparkConf().setAppName(name).set("spark.teracache.report", s"$name.json")
    for (setting <- settings) conf.set(s"spark.teracache.${setting.head}", setting.last)
    val sc = new SparkContext(conf.set("spark.sql.shuffle.partitions", "2"))
    try {
      all(name.takeWhile(_ != '+'))(sc)
      println(s"CASE $name ok")
    } catch {
      case NonFatal(e) =>
        e.printStackTrace()
        println(s"CASE $name ${e.toString.linesIterator.next()}")
    } finally sc.stop()
  }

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

  def await(what: String)(done: => Boolean): Unit = {
    val deadline = System.nanoTime() + 60e9.toLong
    while (!done) {
      assert(System.nanoTime() < deadline, s"gave up waiting for $what")
      Thread.sleep(20)
    }
  }
}
