package io.teracache.spark.planning

import scala.collection.mutable

import io.teracache.spark.base.RddMetrics
import org.apache.spark.rdd.RDD

/** One computation of one partition, or the sum for an RDD. `changes` says that records were seen
  * to change after they had been handed out.
  */
private[spark] final case class StepCost(
    records: Long,
    seconds: Double,
    bytes: Long,
    changes: Boolean
)

/** An executor's message, of the steps that one task took, by RDD and partition. */
private[spark] final case class StepsOf(steps: Seq[((Int, Int), StepCost)])

/** The driver's record of how large RDDs are, and how long they take. Any thread may call it. */
private[spark] final class Measurements(held: Int => Option[RddMetrics]) {
  private val steps = mutable.HashMap.empty[Int, Map[Int, StepCost]]

  /** Keeps the computation that went furthest, and of those the fastest, which had compiled code.
    */
  def note(message: StepsOf): Unit = synchronized {
    for (((rdd, partition), step) <- message.steps) {
      val known = steps.getOrElse(rdd, Map.empty)
      val both = step +: known.get(partition).toSeq
      val best = both.minBy(it => -it.records * 1e6 + it.seconds)
      steps(rdd) = known.updated(partition, best.copy(changes = both.exists(_.changes)))
    }
  }

  /** An RDD's own step, scaled to all its partitions. */
  def ofStep(rdd: Int, partitions: Int): Option[StepCost] =
    synchronized(steps.get(rdd)).map { known =>
      val (all, scale) = (known.values.toSeq, partitions.toDouble / known.size)
      val (seconds, bytes) = (all.map(_.seconds).sum * scale, all.map(_.bytes).sum * scale)
      StepCost(all.map(_.records).sum, seconds, bytes.toLong, all.exists(_.changes))
    }

  /** What the policy calls `Measured`, by the blocks that are in H2. */
  def ofCached(rdd: RDD[_]): Option[Map[String, Double]] = held(rdd.id).map { it =>
    val scale = rdd.getNumPartitions.toDouble / it.blocks
    Map("bytes" -> it.bytes * scale, "seconds" -> it.nanos / 1e9 * scale)
  }
}
