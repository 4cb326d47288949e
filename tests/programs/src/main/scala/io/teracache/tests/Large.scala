package io.teracache.tests

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.storage.RDDBlockId

/** Blocks beyond the sizes that an int, or a carrier, can hold. */
object Large {
  val cases: Map[String, Case] = Map("large_array" -> array, "large_partition" -> partition)

  private def sizeOf(rddId: Int, part: Int): Long =
    SparkEnv.get.blockManager.getStatus(RDDBlockId(rddId, part)).get.memSize

  private def array(sc: SparkContext): Unit = {
    val (rdd, computed) = cached(sc.parallelize(Seq(10, 5 << 20), 2).map(Array.range(0, _)))
    System.gc()
    assert(rdd.map(it => (it.last, h2.contains(it))).collect().toSeq == Seq(
      9 -> true,
      (5 << 20) - 1 -> true
    ))
    assert(computed.sum == 2 && sizeOf(rdd.id, 1) >= (20 << 20))
  }

  private def partition(sc: SparkContext): Unit = {
    val count = 2100000
    val (rdd, computed) = cached(items(sc, count, 1))
    checkItems(rdd, count)
    assert(computed.sum == 1 && sizeOf(rdd.id, 0) > Int.MaxValue)
  }
}
