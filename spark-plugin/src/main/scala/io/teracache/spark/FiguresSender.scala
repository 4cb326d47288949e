package io.teracache.spark

import java.util.{Timer, TimerTask}

import scala.util.control.NonFatal

import org.apache.spark.api.plugin.PluginContext
import org.slf4j.LoggerFactory

/** Keeps the driver's copy of an executor's figures up to date. The driver cannot ask for them, and
  * writes its report before executors hear of the end. Any thread may call it.
  */
private final class FiguresSender(context: PluginContext, ledger: Ledger) {
  private val log = LoggerFactory.getLogger(classOf[TeraCachePlugin])
  private var sent = Figures()
  private var readUntil = 0.0

  // Blocks are also freed between tasks.
  private val timer = new Timer("teracache-report", true)
  timer.schedule(new TimerTask { override def run(): Unit = send() }, 0L, 250L)

  /** Sends what is new. */
  def send(): Unit = synchronized {
    val message = ledger.message(context.executorID, readUntil)
    if (message.figures != sent || message.readings.nonEmpty) {
      try {
        context.send(message)
        sent = message.figures
        readUntil = message.readings.lastOption.fold(readUntil)(_.seconds)
      } catch { case NonFatal(e) => log.debug("TeraCache cannot reach the driver", e) }
    }
  }

  def stop(): Unit = timer.cancel()
}
