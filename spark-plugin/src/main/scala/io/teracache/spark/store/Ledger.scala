package io.teracache.spark

import io.teracache.H2
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.storage.BlockId

/** Counts what one executor does with H2 during one application. Any thread may call it. */
final class Ledger(h2: H2, table: BlockTable) {
  // An earlier application in this JVM may have left blocks to be reclaimed.
  h2.reclaim()
  private val reclaimedBefore = h2.statistics().reclaimedBytes
  private var latest = h2.readingsAfter(0).asScala.lastOption
  private val readBefore = latest.fold(0.0)(_.seconds)
  private val firstDr1 = h2.currentH1Bytes
  private var counted = Totals(executors = 1)
  private var evictions = Map.empty[String, Long]

  def mapped(bytes: Long): Unit = synchronized {
    counted += Totals(blocksMapped = 1)
    wrote(bytes)
  }

  /** Bytes went to H2, be it for a block that is not kept. */
  def wrote(bytes: Long): Unit = synchronized {
    val peak = counted.bytesPeak.max(h2.statistics().heldBytes)
    counted = counted.copy(bytesMapped = counted.bytesMapped + bytes, bytesPeak = peak)
  }

  /** Warns of the first refusal for each of the [[Reasons]]. */
  def refused(blockId: BlockId, reason: String): Unit = synchronized {
    if (!counted.refused.contains(reason)) {
      val explanation = Reasons.explanation(reason)
      Log.log.warn(s"TeraCache leaves block $blockId to Spark ($reason): $explanation")
    }
    counted += Totals(refused = Map(reason -> Refused(1, blockId.name)))
  }

  def evicted(bucket: String): Unit = synchronized {
    counted += Totals(blocksEvicted = 1)
    evictions += bucket -> (evictions.getOrElse(bucket, 0L) + 1)
  }

  /** Adds to one of the report's counts of `peers`. */
  def ofPeers(name: String, count: Long): Unit =
    synchronized(counted += Totals(peers = Map(name -> count)))

  /** For the driver, with the readings after a time. */
  private[spark] def message(executorId: String, after: Double): FiguresOf = synchronized {
    val (now, readings) = (h2.statistics(), h2.readingsAfter(after.max(readBefore)).asScala.toList)
    latest = readings.lastOption.orElse(latest)
    val totals = counted.copy(
      bytesFreed = now.reclaimedBytes - reclaimedBefore,
      bytesPeak = counted.bytesPeak.max(now.heldBytes)
    )
    val retired = h2.waiting().asScala.map(it => ((it.label, it.reason), it.bytes))
    val holdings = Holdings(
      now.capacityBytes,
      now.heldBytes,
      now.h1Bytes,
      latest.fold(0L)(_.dr2Bytes),
      table.figures,
      Figures.merge(Holdings().waiting, retired)(_ + _)
    )
    val buckets = table.buckets.map { case (name, it) =>
      name -> it.copy(evicted = evictions.getOrElse(name, 0L))
    }
    FiguresOf(executorId, Figures(totals, holdings, buckets), firstDr1, readings)
  }

  /** The same at the end. If it has to be `exact`, what can be reclaimed is first. */
  private[spark] def lastMessage(executorId: String, exact: Boolean): FiguresOf = {
    if (exact) h2.reclaim()
    table.survey()
    message(executorId, 0)
  }
}
