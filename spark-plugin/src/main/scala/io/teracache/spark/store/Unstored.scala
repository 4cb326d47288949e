package io.teracache.spark.store

import org.apache.logging.log4j.LogManager
import org.apache.logging.log4j.core.{Filter, LogEvent, Logger}
import org.apache.logging.log4j.core.filter.AbstractFilter
import org.apache.spark.storage.BlockId

/** Suppresses the two warnings that Spark logs for a block that was not stored, if the user's
  * program never asked to cache the block. Called by tasks.
  */
object Unstored {
  private val block = new ThreadLocal[String]

  private lazy val installed: Unit = LogManager.getRootLogger match {
    case root: Logger =>
      root.addFilter(new AbstractFilter {
        override def filter(event: LogEvent): Filter.Result = {
          val isOurs = event.getLoggerName == "org.apache.spark.storage.BlockManager" &&
            Option(block.get).exists(event.getMessage.getFormattedMessage.contains(_))
          if (isOurs) Filter.Result.DENY else Filter.Result.NEUTRAL
        }
      })
    case _ => ()
  }

  def note(id: BlockId): Unit = {
    block.set(s" $id ")
    try installed
    catch { case _: LinkageError => () } // Spark logs through something else.
  }
}
