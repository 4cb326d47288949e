package io.teracache.spark

import org.apache.spark.scheduler.SparkListenerEvent

/** Carries a report to the history server. Event logs store this class's name and field name. */
final case class ReportEvent(json: String) extends SparkListenerEvent
