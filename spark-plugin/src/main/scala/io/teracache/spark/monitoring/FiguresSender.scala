package io.teracache.spark

import scala.util.control.NonFatal

import org.apache.spark.SparkEnv
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.memory.SparkInternals

/** Keeps the driver's copy of an executor's figures, and its own gauges, up to date. The driver
  * cannot ask for them, and writes its report before executors hear of the end. Any thread may call
  * it.
  */
private final class FiguresSender(
    context: PluginContext,
    ledger: Ledger,
    table: BlockTable,
    ranking: Ranking
) {
  private val env = SparkEnv.get
  private var sent = Figures()
  private var readUntil = 0.0
  private var hasSentStorage = false
  private var surveyAt = System.nanoTime()

  /** In local mode they would be the driver's once more. */
  private val gauges =
    if (context.executorID == "driver") None else Some(new Gauges(context.metricRegistry))

  /** Between tasks, since blocks are also freed then. Called by one thread. */
  def tick(): Unit = {
    survey()
    send()
    val now = synchronized(sent.now)
    if (now.rdds.size > 1 && now.held > now.dr2) ranking.current()
  }

  /** Each second, or so rarely that it takes a hundredth of the time. */
  private def survey(): Unit = {
    val began = System.nanoTime()
    if (began - surveyAt >= 0) {
      table.survey()
      surveyAt = began + (100 * (System.nanoTime() - began)).max(1000000000L)
    }
  }

  /** Sends what is new. */
  def send(): Unit = synchronized {
    val message = ledger.message(context.executorID, readUntil)
    try {
      for ((id, onHeap, offHeap) <- SparkInternals.registration(env) if !hasSentStorage) {
        context.send(StorageOf(id, onHeap + message.figures.now.capacity, offHeap))
        hasSentStorage = true
      }
      if (message.figures != sent || message.readings.nonEmpty) {
        gauges.foreach(_.show(message.figures))
        context.send(message)
        sent = message.figures
        readUntil = message.readings.lastOption.fold(readUntil)(_.seconds)
      }
    } catch { case NonFatal(e) => Log.log.debug("Cannot reach the driver", e) }
  }
}
