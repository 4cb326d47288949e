package io.teracache.spark.store

import io.teracache.internal.{BlockStore, Reclaimer}
import io.teracache.spark.base.{Driver, SingleFlight}

/** An executor's question to the driver. The answer is an `Option[String]`: see `Planner.order`. */
private[spark] case object OrderOfRdds

/** Keeps the store's order of RDDs up to date with the driver's, so that no put has to ask. Ranking
  * takes the driver's time, so a store with much room does without, unless the order `alwaysCounts`.
  * Any thread may call it.
  */
private[spark] final class RddOrder(driver: Driver, store: BlockStore, alwaysCounts: Boolean) {
  private val fetching = new SingleFlight
  @volatile private var fetchedAt = System.nanoTime()
  @volatile private var stage, fetchedFor = -1
  @volatile private var driverHasNone = false

  def beginStage(id: Int): Unit = stage = id

  /** Sizes and times become known while a stage runs, so an order does not last for all of one. */
  private def isOutdated =
    !driverHasNone && (fetchedFor != stage || System.nanoTime() - fetchedAt > 1000000000L)

  /** The tasks of one wave can fill the rest of a store, so this looks well ahead. */
  private def mayEvictSoon = {
    val now = Reclaimer.counters()
    now.get("live_bytes") + now.get("pinned_bytes") > now.get("capacity_bytes") / 4
  }

  /** Called at a task's start, and while blocks are being written. */
  def prepareForPuts(): Unit = if (isOutdated && (alwaysCounts || mayEvictSoon)) refresh()

  /** Fetches the order if the store's is outdated. */
  def refresh(): Unit = if (isOutdated) fetching {
    val (current, answer) = (stage, driver.ask[Option[String]](OrderOfRdds))
    answer.flatten.foreach(store.setOrder)
    driverHasNone = answer.contains(None)
    fetchedFor = current
    fetchedAt = System.nanoTime()
  }
}
