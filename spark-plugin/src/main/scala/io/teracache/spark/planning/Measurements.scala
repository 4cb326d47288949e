package io.teracache.spark.planning

import scala.collection.mutable

import io.teracache.spark.base.RddMetrics
import org.apache.spark.rdd.RDD

/** The cost of computing one partition, or the sum over an RDD. `changes` is true if records were
  * modified after the iterator had returned them.
  */
private[spark] final case class StepCost(
    records: Long,
    seconds: Double,
    bytes: Long,
    changes: Boolean
)

/** An executor's message to the driver, with one task's costs by RDD and partition. */
private[spark] final case class StepsOf(steps: Seq[((Int, Int), StepCost)])

/** Records the size and the compute time of RDDs on the driver. Any thread may call it. */
private[spark] final class Measurements(held: Int => Option[RddMetrics]) {
  private val steps = mutable.HashMap.empty[Int, Map[Int, StepCost]]

  /** Keeps each partition's run with the most records, and then the fastest (JIT-compiled) one. */
  def note(message: StepsOf): Unit = synchronized {
    for (((rdd, partition), step) <- message.steps) {
      val known = steps.getOrElse(rdd, Map.empty)
      val both = step +: known.get(partition).toSeq
      val best = both.minBy(it => -it.records * 1e6 + it.seconds)
      steps(rdd) = known.updated(partition, best.copy(changes = both.exists(_.changes)))
    }
  }

  /** Returns an RDD's own cost, without its parents', extrapolated to all its partitions. */
  def ofStep(rdd: Int, partitions: Int): Option[StepCost] =
    synchronized(steps.get(rdd)).map { known =>
      val (all, scale) = (known.values.toSeq, partitions.toDouble / known.size)
      val (seconds, bytes) = (all.map(_.seconds).sum * scale, all.map(_.bytes).sum * scale)
      StepCost(all.map(_.records).sum, seconds, bytes.toLong, all.exists(_.changes))
    }

  /** Estimates an RDD's size and compute time (the policy's `Measured`) from its blocks in H2. */
  def ofCached(rdd: RDD[_]): Option[Map[String, Double]] = held(rdd.id).map { it =>
    val scale = rdd.getNumPartitions.toDouble / it.blocks
    Map("bytes" -> it.bytes * scale, "seconds" -> it.nanos / 1e9 * scale)
  }
}
