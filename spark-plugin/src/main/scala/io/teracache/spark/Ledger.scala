package io.teracache.spark

import scala.jdk.CollectionConverters._

import io.teracache.H2
import org.apache.spark.storage.BlockId
import org.slf4j.LoggerFactory

/** Counts what one executor does with H2 during one application. Any thread may call it. */
final class Ledger(h2: H2) {
  private val log = LoggerFactory.getLogger(classOf[TeraCachePlugin])

  // An earlier application in this JVM may have left blocks to be reclaimed.
  h2.reclaim()
  private val reclaimedBefore = h2.statistics().reclaimedBytes
  private val readBefore = h2.readingsAfter(0).asScala.lastOption.fold(0.0)(_.seconds)
  private val firstDr1 = h2.currentH1Bytes
  private var counted = Figures(executors = 1)

  def mapped(bytes: Long): Unit = synchronized {
    counted = counted.copy(blocksMapped = counted.blocksMapped + 1)
    wrote(bytes)
  }

  /** Bytes went to H2, be it for a block that is not kept. */
  def wrote(bytes: Long): Unit = synchronized {
    val peak = counted.bytesPeak.max(h2.statistics().heldBytes)
    counted = counted.copy(bytesMapped = counted.bytesMapped + bytes, bytesPeak = peak)
  }

  /** Warns of the first refusal for each reason. */
  def refused(blockId: BlockId, reason: String, explanation: String): Unit = synchronized {
    if (!counted.blocksRefused.contains(reason)) {
      log.warn(s"TeraCache leaves block $blockId to Spark ($reason): $explanation")
    }
    counted += Figures(blocksRefused = Map(reason -> 1L))
  }

  def evicted(): Unit = synchronized(counted += Figures(blocksEvicted = 1))

  private def figures: Figures = synchronized {
    val now = h2.statistics()
    counted.copy(
      bytesFreed = now.reclaimedBytes - reclaimedBefore,
      bytesHeld = now.heldBytes,
      bytesWaiting = now.waitingBytes + now.pinnedBytes,
      bytesPeak = counted.bytesPeak.max(now.heldBytes)
    )
  }

  /** For the driver, with the readings after a time. */
  private[spark] def message(executorId: String, after: Double): FiguresOf =
    FiguresOf(executorId, figures, firstDr1, h2.readingsAfter(after.max(readBefore)).asScala.toList)

  /** The same, once what can be reclaimed has been. */
  private[spark] def lastMessage(executorId: String): FiguresOf = {
    h2.reclaim()
    message(executorId, 0)
  }
}
