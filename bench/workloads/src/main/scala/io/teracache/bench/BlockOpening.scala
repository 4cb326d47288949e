package io.teracache.bench

import scala.util.Random

import io.teracache.internal.blocks.{BlockStore, BlockKind, Put}
import org.apache.spark.SparkContext

/** The one workload of [[StoreLoads]] that names TeraCache's classes. It is a separate object
  * because plain Spark, which lacks those classes, has to load the other workloads.
  */
private object BlockOpening {

  /** Times leasing a random one of 100,000 blocks, reading its kind and releasing it, in
    * nanoseconds. Returns five measurements.
    */
  def time(sc: SparkContext): Seq[Double] = {
    sc.parallelize(Seq(1), 1).cache().count()
    val (blocks, reads, store) = (100000, 2000000, new BlockStore("{}", Long.MaxValue))
    val nobody = (_ => false): BlockStore.Host
    for (number <- 0 until blocks) {
      val put = new Put(store, nobody, number / 100L, number % 100, BlockKind.BYTES, "default")
      val block = put.writeBytes(java.util.List.of(Array[Byte](1)).iterator).block
      require(put.commit(block, 0, false).isEmpty && block.length == 1, "a block was refused")
      Seq(block, put).foreach(_.close())
    }
    val order = Array.fill(reads)(Random.nextInt(blocks))
    Seq.fill(5) {
      val began = System.nanoTime()
      for (number <- order) {
        val lease = store.acquire(number / 100, number % 100)
        lease.kind
        lease.close()
      }
      (System.nanoTime() - began).toDouble / reads
    }
  }
}
