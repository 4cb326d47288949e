package io.teracache.spark.start

import io.teracache.{H2, UnavailableException}
import io.teracache.internal.jvm.HeapSize
import io.teracache.spark.base.{Log, Settings}
import org.apache.spark.{SparkConf, SparkEnv}
import org.apache.spark.memory.SparkMemory

/** Implements `spark.teracache.enabled=false`. A JVM may still have TeraCache's options, which
  * would start its heap at only a part of the budget and let it grow far beyond the budget.
  */
private[spark] object PlainSpark {

  /** Prepares plain Spark. Called by the driver's plugin, before any executor is asked for. */
  def prepare(conf: SparkConf, isLocal: Boolean): Unit = {
    Log.log.info(s"TeraCache is switched off by ${Settings.Enabled.key}=false")
    val executors = if (isLocal) None
    else {
      val settings = new ExecutorSettings(conf)
      val plain =
        try settings.removeOptions()
        catch {
          case e: UnavailableException =>
            Log.log.warn(s"The executors keep TeraCache's options: ${e.getMessage}")
            None
        }
      plain.orElse(Some(settings.firstHeap))
    }
    // Spark would use `Runtime.maxMemory`. One setting applies to the driver and the executors.
    for (heap <- giveThisJvmTheBudget()) {
      conf.set(ExecutorSettings.SparksHeap, executors.foldLeft(heap)(_.min(_)).toString)
    }
  }

  /** Prepares an executor for plain Spark. Called by its plugin. Before Spark 4.0, a local one has
    * sized its memory already.
    */
  def prepareExecutor(env: SparkEnv): Unit =
    giveThisJvmTheBudget().foreach(SparkMemory.sizeForHeap(env, _))

  /** The size of the Java heap, if this JVM has our options. */
  private def giveThisJvmTheBudget(): Option[Long] =
    if (H2.configuredCapacity == 0) None
    else {
      try Some(HeapSize.giveHeapTheBudget())
      catch { case e: UnavailableException => HeapGuard.inPlaceOfLibrary(e) }
    }
}
