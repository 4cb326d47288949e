package io.teracache.spark.base

import org.slf4j.{Logger, LoggerFactory}

/** The plugin's one logger, which users know by this name. */
private[spark] object Log {
  val log: Logger = LoggerFactory.getLogger("io.teracache.spark.TeraCachePlugin")
}
