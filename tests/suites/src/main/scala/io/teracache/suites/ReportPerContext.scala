package io.teracache.suites

import java.nio.file.Files

import org.apache.spark.SparkContext
import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, PluginContext, SparkPlugin}

/** Gives each SparkContext a report file of its own. It must come first in `spark.plugins`. */
final class ReportPerContext extends SparkPlugin {
  override def driverPlugin(): DriverPlugin = new DriverPlugin {
    override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
      val report = Files.createTempFile(RunSuites.directory, "report-", ".json")
      context.conf.set("spark.teracache.report", report.toString)
      java.util.Map.of()
    }
  }

  override def executorPlugin(): ExecutorPlugin = null
}
