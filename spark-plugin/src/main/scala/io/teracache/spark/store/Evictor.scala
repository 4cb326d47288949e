package io.teracache.spark.store

import java.util.concurrent.{ArrayBlockingQueue, ThreadPoolExecutor, TimeUnit}

import scala.util.control.NonFatal

import io.teracache.internal.blocks.{BlockStore, BlockKind}
import io.teracache.spark.base.{Driver, Log}
import org.apache.spark.storage.RDDBlockId

/** Asks the driver for the number of executors. The answer is an `Int`. */
private[spark] case object NumberOfExecutors

/** Evicts the blocks that the store chooses, and restores headroom on a background thread.
  * `dropBlock` drops a block as its storage level says, unless the block is in use.
  * `allowsEviction` implements `Host.evictsFor`. Any thread may call this class.
  */
private[spark] final class Evictor(
    driver: Driver,
    store: BlockStore,
    order: RddOrder,
    dropBlock: RDDBlockId => Boolean,
    allowsEviction: (BlockKind, Long) => Boolean
) extends BlockStore.Host {

  /** Runs one job and queues at most one more. The thread starts with the first job. */
  private val background = new ThreadPoolExecutor(
    1,
    1,
    0,
    TimeUnit.SECONDS,
    new ArrayBlockingQueue[Runnable](1),
    (work: Runnable) => {
      val thread = new Thread(work, "teracache-evictor")
      thread.setDaemon(true)
      thread
    },
    new ThreadPoolExecutor.DiscardPolicy
  )

  override def drop(key: BlockStore.Key): Boolean =
    !background.isShutdown && dropBlock(RDDBlockId(key.rdd, key.partition))

  override def evictsFor(kind: BlockKind, written: Long): Boolean = allowsEviction(kind, written)

  /** Called after each block that is admitted. */
  def keepHeadroom(): Unit = if (store.isShortOfHeadroom) background.execute { () =>
    // A put that needs the room meets the same failure, and reports it.
    try {
      order.refresh()
      store.restoreHeadroom(this)
    } catch { case NonFatal(e) => Log.log.debug("Cannot evict ahead of need", e) }
  }

  /** Divides the quotas by the number of executors. Returns whether a bucket exceeds its share. */
  def countExecutors(): Boolean = driver.ask[Int](NumberOfExecutors).exists(store.setExecutors)

  /** Recomputes the buckets' shares, since executors may have joined, and evicts any excess. */
  def followExecutors(): Unit = if (countExecutors()) {
    order.refresh()
    store.keepToShares(this)
  }

  /** Waits for the block that is being dropped, since Spark's block manager stops next. */
  def stop(): Unit = {
    background.shutdown()
    background.awaitTermination(10, TimeUnit.SECONDS)
  }
}
