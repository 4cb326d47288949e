package io.teracache.spark.monitoring

import java.io.IOException
import java.nio.file.Files

import io.teracache.spark.ReportEvent
import io.teracache.spark.base.{MetricsUpdate, Settings, StorageOf, Totals}
import io.teracache.spark.base.Log.log
import io.teracache.spark.store.MetricsRecorder
import org.apache.spark.SparkContext
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.scheduler._
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown
import org.apache.spark.ui.teracache.Tab

/** Shows the executors' metrics on the driver: in the UI, the metrics, the event log, the log and
  * the report. Any thread may call it.
  */
private[spark] final class Display(sc: SparkContext, context: PluginContext, overview: Overview)
    extends SparkListener {
  import Display._

  private val report = Settings.toWrite(Settings.Report, context.conf)
  private val logsEvents = context.conf.getBoolean("spark.eventLog.enabled", false)
  private val gauges = new Gauges(context.metricRegistry)
  private var refreshedAt, loggedAt = System.nanoTime()
  private var hasEnded = false

  Tab.attachLive(sc, () => Report.forPage(overview.snapshot()))
  sc.addSparkListener(this)

  override def onExecutorRemoved(event: SparkListenerExecutorRemoved): Unit = if (!sc.isStopped) {
    overview.lose(event.executorId)
    gauges.show(overview.snapshot().metrics)
  }

  def note(latest: MetricsUpdate): Unit = synchronized {
    val now = System.nanoTime()
    if (!hasEnded) overview.note(latest)
    if (!hasEnded && now - refreshedAt > RefreshEvery) {
      refreshedAt = now
      val snapshot = overview.snapshot()
      gauges.show(snapshot.metrics)
      if (now - loggedAt > LogEvery) logEvent(snapshot)
    }
  }

  /** Has Spark's own page of executors count the capacity as storage memory. */
  def noteStorage(storage: StorageOf): Unit = {
    val StorageOf(id, on, off) = storage
    val now = System.currentTimeMillis()
    SparkInternals.post(sc, SparkListenerBlockManagerAdded(now, id, on + off, Some(on), Some(off)))
  }

  private def logEvent(snapshot: Snapshot): Unit = if (logsEvents) {
    loggedAt = System.nanoTime()
    SparkInternals.post(sc, ReportEvent(Report.forPage(snapshot)))
  }

  /** Shows the final metrics and writes the report. In local mode the metrics are read from the
    * `local` executor itself.
    */
  def end(local: Option[MetricsRecorder]): Unit = synchronized {
    hasEnded = true
    for (recorder <- local) overview.note(recorder.last("driver", exact = report.isDefined))
    val snapshot = overview.snapshot()
    gauges.show(snapshot.metrics)
    logEvent(snapshot)
    if (snapshot.metrics.totals.executors > 0) log.info(summary(snapshot.metrics.totals))
    for (path <- report) {
      try Files.writeString(path, Report.of(snapshot).toPrettyString + "\n")
      catch { case e: IOException => log.error(s"Cannot write ${Settings.Report.key}=$path: $e") }
    }
  }
}

private object Display {

  private val RefreshEvery = 400L * 1000 * 1000
  private val LogEvery = 120L * 1000 * 1000 * 1000

  private def summary(totals: Totals): String = {
    val refused = totals.refused.toSeq.map { case (reason, it) => s"${it.blocks} for $reason" }
    s"TeraCache stored ${totals.blocksMapped} blocks of ${shown(totals.bytesMapped)}, held at most " +
      s"${shown(totals.bytesPeak)}, evicted ${totals.blocksEvicted}, and left to Spark " +
      (if (refused.isEmpty) "none" else refused.sorted.mkString(", "))
  }
}
