package io.teracache.spark

import io.teracache.UnavailableException
import org.apache.spark.{SPARK_VERSION, SparkConf}
import org.apache.spark.storage.memory.StoreOfThisLine

/** An executor's message to the driver, when TeraCache is required and cannot run there. */
private[spark] final case class CannotRun(message: String)

/** What an application needs for an H2, whichever machine its executors get. */
private[spark] object Fitness {

  /** Throws `UnavailableException` for the first need that is not met. */
  def check(conf: SparkConf): Unit = {
    if (!SPARK_VERSION.startsWith(s"${StoreOfThisLine.Line}.")) {
      throw new UnavailableException(
        s"its jar is for Spark ${StoreOfThisLine.Line}, and this is $SPARK_VERSION; " +
          "run Spark 4.0 or 4.3, with the jar of that name"
      )
    }
    val encrypts = conf.getBoolean("spark.io.encryption.enabled", false)
    if (encrypts && !Settings.isOn(Settings.DirIsEncrypted, conf)) {
      throw new UnavailableException(
        "spark.io.encryption.enabled is set, and the cache file holds records in the clear; " +
          s"put it on an encrypted volume and set ${Settings.DirIsEncrypted.key}=true"
      )
    }
  }

  def requiredAndUnfit(cause: UnavailableException): String =
    s"TeraCache is required and cannot run: ${cause.getMessage}"
}
