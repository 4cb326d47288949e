package io.teracache.spark.base

import org.slf4j.{Logger, LoggerFactory}

/** The plugin's only logger. Users configure logging by this logger's name. */
private[spark] object Log {
  val log: Logger = LoggerFactory.getLogger("io.teracache.spark.TeraCachePlugin")
}
