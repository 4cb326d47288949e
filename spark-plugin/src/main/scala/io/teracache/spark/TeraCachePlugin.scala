package io.teracache.spark

import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, SparkPlugin}

/** The class to name in `spark.plugins`. */
final class TeraCachePlugin extends SparkPlugin {
  override def driverPlugin(): DriverPlugin =
    if (OldJava.isThisJvm) OldJava.driver else new DriverSide
  override def executorPlugin(): ExecutorPlugin =
    if (OldJava.isThisJvm) OldJava.executor else new ExecutorSide
}
