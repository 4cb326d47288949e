package io.teracache.spark.store

import io.teracache.internal.BlockStore
import io.teracache.spark.base.{Driver, SingleFlight}

/** An executor's question to the driver. The answer is an `Option[String]`: see `Planner.order`. */
private[spark] case object OrderOfRdds

/** Keeps the store's order of RDDs up to date with the driver's. It is fetched only when blocks have
  * to leave H2 or DR2, so no job waits for it at its start. Any thread may call it.
  */
private[spark] final class RddOrder(driver: Driver, store: BlockStore) {
  private val fetching = new SingleFlight
  @volatile private var fetchedAt = System.nanoTime()
  @volatile private var stage, fetchedFor = -1

  def beginStage(id: Int): Unit = stage = id

  /** Sizes and times become known while a stage runs, so an order does not last for all of one. */
  private def isOutdated = fetchedFor != stage || System.nanoTime() - fetchedAt > 1000000000L

  /** Fetches the order if the store's is outdated, and returns whether it was. */
  def refresh(): Boolean = isOutdated && {
    fetching {
      val current = stage
      driver.ask[Option[String]](OrderOfRdds).flatten.foreach(store.setOrder)
      fetchedFor = current
      fetchedAt = System.nanoTime()
    }
    true
  }

  def isOutranked(rddId: Int): Boolean = {
    refresh()
    store.isOutranked(rddId)
  }
}
