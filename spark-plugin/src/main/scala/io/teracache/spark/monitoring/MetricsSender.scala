package io.teracache.spark.monitoring

import io.teracache.internal.blocks.BlockStore
import io.teracache.spark.base.{Driver, Metrics, MetricsUpdate, StorageOf}
import io.teracache.spark.store.{MetricsRecorder, RddOrder}
import org.apache.spark.SparkEnv
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.memory.SparkInternals

/** Sends an executor's metrics to the driver, and updates the executor's gauges. Metrics are pushed
  * because the driver cannot poll, and writes its report before executors shut down. Any thread may
  * call this class. Its monitor keeps updates in order, and is held only until an update is queued.
  */
private[spark] final class MetricsSender(
    context: PluginContext,
    recorder: MetricsRecorder,
    store: BlockStore,
    order: RddOrder
) {
  private val (env, driver) = (SparkEnv.get, new Driver(context))
  private var sent = Metrics()
  private var heldAtLastTick = 0L
  private var readUntil = 0.0
  private var hasSentStorage = false
  private var surveyAt = System.nanoTime()

  /** The executor's own gauges. In local mode there are none: they would repeat the driver's. */
  private val gauges = if (driver.isThisJvm) None else Some(new Gauges(context.metricRegistry))

  /** Sends all metrics if any has changed. One timer thread calls this, even between tasks. */
  def tick(): Unit = {
    survey()
    val waiting = recorder.waiting()
    val metrics = synchronized {
      val update = recorder.whole(context.executorID, readUntil, waiting)
      if (update.metrics != sent || update.readings.nonEmpty) send(update)
      update.metrics
    }
    gauges.foreach(_.show(metrics))
    if (metrics.now.rdds.size > 1 && metrics.now.held > metrics.now.dr2) order.refresh()
    else if (metrics.now.held != heldAtLastTick) order.prepareForPuts()
    heldAtLastTick = metrics.now.held
  }

  /** Measures which cached pages are in memory: each second, but for at most 1% of the time. */
  private def survey(): Unit = {
    val began = System.nanoTime()
    if (began - surveyAt >= 0) {
      store.survey()
      surveyAt = began + (100 * (System.nanoTime() - began)).max(1000000000L)
    }
  }

  /** Sends the metrics that have changed. Called at the end of each task. */
  def sendChanges(): Unit = synchronized {
    val update = recorder.changes(context.executorID)
    val Metrics(totals, now, buckets) = update.metrics
    if (totals != sent.totals || now.rdds.nonEmpty || buckets.nonEmpty) send(update)
  }

  private def send(update: MetricsUpdate): Unit = {
    for ((id, onHeap, offHeap) <- SparkInternals.registration(env) if !hasSentStorage) {
      hasSentStorage = driver.send(StorageOf(id, onHeap + update.metrics.now.capacity, offHeap))
    }
    if (driver.send(update)) {
      if (!update.metrics.now.rdds.keys.forall(sent.now.rdds.contains)) order.expire()
      sent = sent.after(update)
      readUntil = update.readings.lastOption.fold(readUntil)(_.seconds)
    }
  }
}
