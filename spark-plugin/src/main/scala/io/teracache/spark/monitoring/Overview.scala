package io.teracache.spark

import scala.collection.mutable

/** An RDD that has had blocks in H2: the most bytes, and the last word of them from any executor. */
private[spark] final case class KnownRdd(id: Int, name: String, peak: Long, sample: RddFigures)

/** The whole application at one moment. */
private[spark] final case class Snapshot(
    figures: Figures,
    rdds: Seq[KnownRdd],
    histories: Map[String, History],
    plan: Option[Map[String, Long]]
)

/** What the driver has heard from all executors. Any thread may call it. */
private[spark] final class Overview(
    nameOf: Int => Option[String],
    plan: () => Option[Map[String, Long]]
) {
  private var figures = Map.empty[String, Figures]
  private var histories = Map.empty[String, History]
  private var plannedInH2 = 0L
  private var lost = Set.empty[String]
  private val rdds = mutable.TreeMap.empty[Int, KnownRdd]

  def note(latest: FiguresOf): Unit = synchronized {
    val id = latest.executorId
    val before = histories.getOrElse(id, History().including(latest.firstDr1))
    histories += id -> (before ++ latest.readings)
    figures += id -> (if (lost(id)) latest.figures.past else latest.figures)
    for ((rdd, held) <- latest.figures.now.rdds) {
      if (held.isPlanned && !rdds.contains(rdd)) plannedInH2 += 1
      // Its name is gone once it is unpersisted.
      val known = rdds.getOrElse(rdd, KnownRdd(rdd, nameOf(rdd).mkString, held.bytes, held))
      rdds(rdd) = known.copy(sample = held)
    }
  }

  def sample(rdd: Int): Option[RddFigures] = synchronized(rdds.get(rdd).map(_.sample))

  /** Its blocks went with it. */
  def lose(executorId: String): Unit = synchronized {
    lost += executorId
    for (last <- figures.get(executorId)) figures += executorId -> last.past
  }

  /** The planner calls this class under its own lock, so it is asked without ours. */
  def snapshot(): Snapshot = snapshot(plan())

  private def snapshot(plan: Option[Map[String, Long]]): Snapshot = synchronized {
    val sum = figures.values.foldLeft(Figures())(_ + _)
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
