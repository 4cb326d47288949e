package io.teracache.spark.store

import java.util.concurrent.atomic.AtomicLong

import io.teracache.internal.{Layout, Reclaimer}
import io.teracache.internal.blocks.BlockStore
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
  @volatile private var fetchedFor = -1L
  @volatile private var driverHasNone = false
  private val news = new AtomicLong

  @volatile private var writtenBeforeStage = written(Reclaimer.counters())

  /** The most that one stage has written, where each counts less than the next. */
  @volatile private var writtenInAStage = 0L

  private def written(now: Layout.Row) =
    Seq("live_bytes", "waiting_bytes", "pinned_bytes", "reclaimed_bytes").map(now.get).sum

  /** Called by the first task of a stage. */
  def beginStage(): Unit = {
    val all = written(Reclaimer.counters())
    writtenInAStage = (all - writtenBeforeStage).max(writtenInAStage / 16 * 15)
    writtenBeforeStage = all
    expire()
  }

  /** The driver would now rank otherwise, as when it has been sent an RDD's first size and time. */
  def expire(): Unit = news.incrementAndGet()

  /** Sizes and times go on changing while a stage runs, so an order lasts a second at most. */
  private def isOutdated =
    !driverHasNone && (fetchedFor != news.get || System.nanoTime() - fetchedAt > 1000000000L)

  /** Whether over a quarter of H2, or of its limit for objects, is used, and the rest would not last for
    * four more stages.
    */
  private def mayEvictSoon = {
    val now = Reclaimer.counters()
    val coming = 4 * writtenInAStage.max(written(now) - writtenBeforeStage)
    def isShort(limit: Long, room: Long) = room < 3 * (limit - room) && room < coming
    val capacity = now.get("capacity_bytes")
    isShort(capacity, capacity - now.get("live_bytes") - now.get("pinned_bytes")) ||
    isShort(now.get("object_limit_bytes"), now.get("object_room_bytes"))
  }

  /** Called at a task's start, and while blocks are being written. */
  def prepareForPuts(): Unit = if (isOutdated && (alwaysCounts || mayEvictSoon)) refresh()

  /** Fetches the order if the store's is outdated. */
  def refresh(): Unit = while (isOutdated) fetching {
    val (current, answer) = (news.get, driver.ask[Option[String]](OrderOfRdds))
    answer.flatten.foreach(store.setOrder)
    driverHasNone = answer.contains(None)
    fetchedFor = current
    fetchedAt = System.nanoTime()
  }
}
