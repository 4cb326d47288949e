package io.teracache.spark.monitoring

import scala.collection.mutable

import io.teracache.spark.base.{Metrics, MetricsUpdate, RddMetrics}

/** An RDD that has had blocks in H2: its peak size, and its latest metrics from any executor. */
private[spark] final case class KnownRdd(id: Int, name: String, peak: Long, sample: RddMetrics)

/** The whole application at one moment. */
private[spark] final case class Snapshot(
    metrics: Metrics,
    rdds: Seq[KnownRdd],
    histories: Map[String, History],
    plan: Option[Map[String, Long]]
)

/** What the driver has heard from all executors. Any thread may call it. */
private[spark] final class Overview(
    nameOf: Int => Option[String],
    plan: () => Option[Map[String, Long]]
) {
  private var metrics = Map.empty[String, Metrics]
  private var histories = Map.empty[String, History]
  private var plannedInH2 = 0L
  private var lost = Set.empty[String]
  private val rdds = mutable.TreeMap.empty[Int, KnownRdd]

  def note(latest: MetricsUpdate): Unit = synchronized {
    val id = latest.executorId
    val before = histories.getOrElse(id, History().including(latest.firstDr1))
    histories += id -> (before ++ latest.readings)
    val updated = metrics.getOrElse(id, Metrics()).after(latest)
    metrics += id -> (if (lost(id)) updated.past else updated)
    for ((rdd, held) <- latest.metrics.now.rdds if held.blocks > 0) {
      if (held.isPlanned && !rdds.contains(rdd)) plannedInH2 += 1
      // Its name is gone once it is unpersisted.
      val known = rdds.getOrElse(rdd, KnownRdd(rdd, nameOf(rdd).mkString, held.bytes, held))
      rdds(rdd) = known.copy(sample = held)
    }
  }

  def sample(rdd: Int): Option[RddMetrics] = synchronized(rdds.get(rdd).map(_.sample))

  /** Notes that an executor has gone, and its blocks with it. */
  def lose(executorId: String): Unit = synchronized {
    lost += executorId
    for (last <- metrics.get(executorId)) metrics += executorId -> last.past
  }

  /** The application now. The planner calls this class under its own lock, so it is asked without
    * ours.
    */
  def snapshot(): Snapshot = snapshot(plan())

  private def snapshot(plan: Option[Map[String, Long]]): Snapshot = synchronized {
    val sum = metrics.values.foldLeft(Metrics())(_ + _)
    for ((id, held) <- sum.now.rdds; known <- rdds.get(id)) {
      rdds(id) =
        known.copy(name = nameOf(id).getOrElse(known.name), peak = known.peak.max(held.bytes))
    }
    rdds --= rdds.keys.toList.filterNot(sum.now.rdds.contains).dropRight(Overview.PastRdds)
    Snapshot(sum, rdds.values.toList, histories, plan.map(_ + ("rdds_in_h2" -> plannedInH2)))
  }
}

private object Overview {

  /** So many RDDs that have left H2 are remembered. */
  private val PastRdds = 100
}
