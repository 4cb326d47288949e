package io.teracache.spark

import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, SparkPlugin}
import org.slf4j.{Logger, LoggerFactory}

/** The class to name in `spark.plugins`. */
final class TeraCachePlugin extends SparkPlugin {
  override def driverPlugin(): DriverPlugin = new DriverSide
  override def executorPlugin(): ExecutorPlugin = new ExecutorSide
}

private[spark] object TeraCachePlugin {
  val log: Logger = LoggerFactory.getLogger(classOf[TeraCachePlugin])
}
