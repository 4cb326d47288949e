package io.teracache.spark.store

import java.util.concurrent.atomic.AtomicLong

import io.teracache.internal.{Layout, Reclaimer}
import io.teracache.internal.blocks.BlockStore
import io.teracache.spark.base.{Driver, SingleFlight}

/** Asks the driver for the eviction order. The answer is that of `Planner.order`. */
private[spark] case object OrderOfRdds

/** Copies the driver's eviction order of RDDs to the store, so that no put waits for the driver.
  * Ranking costs driver time, so a store with plenty of room skips it unless `alwaysCounts` is set.
  * Any thread may call this class.
  */
private[spark] final class RddOrder(driver: Driver, store: BlockStore, alwaysCounts: Boolean) {
  private val fetching = new SingleFlight
  @volatile private var fetchedAt = System.nanoTime()
  @volatile private var fetchedFor = -1L
  @volatile private var driverHasNone = false
  private val news = new AtomicLong

  @volatile private var writtenBeforeStage = written(Reclaimer.counters())

  /** The most bytes that one stage has written, decayed by a sixteenth at each new stage. */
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

  /** Marks the order as outdated, for example after the driver learns a new RDD's size. */
  def expire(): Unit = news.incrementAndGet()

  /** Sizes and times go on changing while a stage runs, so an order lasts a second at most. */
  private def isOutdated =
    !driverHasNone && (fetchedFor != news.get || System.nanoTime() - fetchedAt > 1000000000L)

  /** Whether more than a quarter of H2 or of its limit for objects is used, and the free space
    * would not last for four more stages.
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
