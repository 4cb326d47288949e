package io.teracache.spark

import org.apache.spark.scheduler.SparkListenerEvent

/** A report in the event log, for the history server. Logs name this class and its field. */
final case class ReportEvent(json: String) extends SparkListenerEvent
