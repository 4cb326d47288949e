package io.teracache.spark.store

import java.util.concurrent.ConcurrentHashMap

import io.teracache.spark.base.RddMetrics
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.SparkConf
import org.apache.spark.memory.SparkMemory
import org.apache.spark.storage.RDDBlockId

/** Estimates the task time that H2 has spared one executor. Spark's own store would have held
  * `sparksRoom` bytes of the cache, and each read of the rest would have computed its block again.
  * Any thread may count, and one at a time may take the total.
  */
private[spark] final class Savings(sparksRoom: Long) {
  private val reads = new ConcurrentHashMap[Int, Long]
  private val justStored = new ThreadLocal[RDDBlockId]
  private var nanos = 0.0

  def stored(id: RDDBlockId): Unit = justStored.set(id)

  /** Spark reads a block as soon as it has stored it, which saves nothing. */
  def read(id: RDDBlockId): Unit =
    if (justStored.get == id) justStored.remove() else reads.merge(id.rddId, 1L, _ + _)

  /** The total, with the reads since the last call. `rdds` is all that H2 holds now. */
  def millis(rdds: Map[Int, RddMetrics]): Long = {
    val held = rdds.values.map(_.bytes).sum
    val beyond = (held - sparksRoom).max(0L).toDouble / held.max(1L)
    for (id <- reads.keySet.asScala.toList) {
      val count = reads.remove(id)
      for (rdd <- rdds.get(id)) nanos += beyond * count * rdd.nanos / rdd.blocks.max(1L)
    }
    (nanos / 1e6).toLong
  }
}

private[spark] object Savings {

  /** Spark's store may take all of Spark's memory, in the largest heap that this JVM can have. */
  def forThisJvm(conf: SparkConf): Savings = {
    val usable = (Runtime.getRuntime.maxMemory - SparkMemory.Reserved).max(0L)
    new Savings((usable * conf.getDouble("spark.memory.fraction", 0.6)).toLong)
  }
}
