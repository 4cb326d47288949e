package io.teracache.spark

import scala.collection.mutable

/** An RDD that has had blocks in H2, and the most bytes that it has had there. */
private[spark] final case class KnownRdd(id: Int, name: String, peak: Long)

/** The whole application at one moment. */
private[spark] final case class Snapshot(
    figures: Figures,
    rdds: Seq[KnownRdd],
    histories: Map[String, History]
)

/** What the driver has heard from all executors. Any thread may call it. */
private[spark] final class Overview(nameOf: Int => String) {
  private var figures = Map.empty[String, Figures]
  private var histories = Map.empty[String, History]
  private var lost = Set.empty[String]
  private val rdds = mutable.TreeMap.empty[Int, KnownRdd]

  def note(latest: FiguresOf): Unit = synchronized {
    val id = latest.executorId
    val before = histories.getOrElse(id, History().including(latest.firstDr1))
    histories += id -> (before ++ latest.readings)
    figures += id -> (if (lost(id)) Figures(latest.figures.totals) else latest.figures)
    // Its name is gone once it is unpersisted.
    for ((rdd, held) <- latest.figures.now.rdds if !rdds.contains(rdd)) {
      rdds(rdd) = KnownRdd(rdd, nameOf(rdd), held.bytes)
    }
  }

  /** Its blocks went with it. */
  def lose(executorId: String): Unit = synchronized {
    lost += executorId
    for (last <- figures.get(executorId)) figures += executorId -> Figures(last.totals)
  }

  def snapshot(): Snapshot = synchronized {
    val sum = figures.values.foldLeft(Figures())(_ + _)
    for ((id, held) <- sum.now.rdds; known <- rdds.get(id)) {
      rdds(id) = known.copy(peak = known.peak.max(held.bytes))
    }
    rdds --= rdds.keys.toList.filterNot(sum.now.rdds.contains).dropRight(Overview.PastRdds)
    Snapshot(sum, rdds.values.toList, histories)
  }
}

private object Overview {

  /** So many RDDs that have left H2 are remembered. */
  private val PastRdds = 100
}
