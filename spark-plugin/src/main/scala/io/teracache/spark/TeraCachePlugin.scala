package io.teracache.spark

import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, SparkPlugin}
import org.apache.spark.teracache.OneCopy

/** The class to name in `spark.plugins`. */
final class TeraCachePlugin extends SparkPlugin {
  override def driverPlugin(): DriverPlugin = {
    OneCopy.isTheDrivers = true
    if (OldJava.isThisJvm) OldJava.driver else new DriverSide
  }

  override def executorPlugin(): ExecutorPlugin =
    OneCopy.ofTheDriver(getClass) match {
      case Some(first) =>
        first.getConstructor().newInstance().asInstanceOf[SparkPlugin].executorPlugin()
      case None => if (OldJava.isThisJvm) OldJava.executor else new ExecutorSide
    }
}
