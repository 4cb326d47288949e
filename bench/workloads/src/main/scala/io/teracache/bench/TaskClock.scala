package io.teracache.bench

import java.util.concurrent.{SynchronousQueue, TimeUnit}

import org.apache.spark.SparkContext
import org.apache.spark.scheduler.{SparkListener, SparkListenerJobStart, SparkListenerTaskEnd}

/** Sums the CPU time of tasks on Spark's listener thread. One other thread may read the sum. */
private final class TaskClock(sc: SparkContext) extends SparkListener {
  private val Marker = "teracache.bench.clock"
  private val readings = new SynchronousQueue[java.lang.Long]
  private var nanos = 0L

  sc.addSparkListener(this)

  override def onTaskEnd(task: SparkListenerTaskEnd): Unit =
    Option(task.taskMetrics).foreach(nanos += _.executorCpuTime)

  override def onJobStart(job: SparkListenerJobStart): Unit =
    if (Option(job.properties).exists(_.getProperty(Marker) != null)) readings.put(nanos)

  /** The time of all tasks that have ended. Listeners hear of them late but in order, so this
    * waits until they hear of a job that has no tasks.
    */
  def seconds(): Double = {
    sc.setLocalProperty(Marker, "")
    try sc.emptyRDD[Int].count()
    finally sc.setLocalProperty(Marker, null)
    Option(readings.poll(1, TimeUnit.MINUTES)).getOrElse(sys.error("Spark lost an event")) / 1e9
  }
}
