package io.teracache.spark.start

import io.teracache.{H2, UnavailableException}
import io.teracache.internal.Native
import io.teracache.spark.base.{Driver, Settings}
import io.teracache.spark.base.Log.log
import org.apache.spark.{SparkConf, SparkEnv, SparkException}
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.network.util.JavaUtils
import org.apache.spark.storage.memory.SparkInternals.shown

/** An executor's question to the driver: the memory settings that its resource profile changes. */
private[spark] final case class ProfileOf(executorId: String)

/** Starts H2 on an executor, or reports why H2 cannot run there. */
private[spark] object ExecutorStart {

  /** The default capacity on a disk that has no space to spare. */
  private val LeastCapacity = 4L << 20

  /** Calls `install` with the spaces, if TeraCache runs on this executor. */
  def run(context: PluginContext, isOn: Boolean)(install: (PluginContext, Spaces) => Unit): Unit =
    if (Settings.isSwitchedOff(context.conf)) PlainSpark.prepareExecutor(SparkEnv.get)
    else if (!isOn) Spaces.confineExecutor(SparkEnv.get, ownSettings(context))
    else {
      try {
        val spaces = Spaces.start(SparkEnv.get, ownSettings(context))
        install(context, spaces)
        announce(spaces, context.conf)
      } catch {
        case e: UnavailableException if Settings.isOn(Settings.Required, context.conf) =>
          // Unless the driver ends the application, the cluster starts one executor after another.
          if (context.executorID != "driver") context.ask(CannotRun(Prerequisites.required(e)))
          throw new SparkException(Prerequisites.required(e))
        case e: UnavailableException => log.warn(Prerequisites.off(e))
      }
    }

  /** Returns the settings that size this JVM, if they differ from the ones behind its JVM options.
    * That happens for an executor with a resource profile, and for a local driver that was
    * submitted with a larger heap than `spark-defaults.conf` gives it.
    */
  private def ownSettings(context: PluginContext): Option[SparkConf] = {
    val (driver, key) = (new Driver(context), "spark.driver.memory")
    def isLarger(heap: String) =
      H2.h1Moves && JavaUtils.byteStringAsMb(heap) << 20 > H2.firstH1Bytes
    val own =
      if (driver.isThisJvm) sys.props.get(key).filter(isLarger).map(heap => Map(key -> heap))
      else driver.ask[Map[String, String]](ProfileOf(context.executorID)).filter(_.nonEmpty)
    own.map(context.conf.clone.setAll(_))
  }

  private def announce(spaces: Spaces, conf: SparkConf): Unit = {
    val (capacity, h1) = (shown(spaces.capacity), shown(Native.h1Bytes()))
    log.info(s"TeraCache has a capacity of $capacity, beside a Java heap of $h1")
    if (Settings.Capacity.get(conf).isEmpty && spaces.capacity <= LeastCapacity) {
      log.warn(
        "TeraCache leaves nearly all blocks to Spark, because it keeps a sixth of its disk free, " +
          s"and 1 GiB more; free space, or set ${Settings.Dir.key} or ${Settings.Capacity.key}"
      )
    }
  }
}
