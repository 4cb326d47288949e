package io.teracache.spark.start

import scala.io.Source

import io.teracache.{H2, UnavailableException}
import io.teracache.internal.NativeLibrary
import io.teracache.spark.base.{Log, Policy, Settings}
import org.apache.spark.{SPARK_VERSION, SparkConf, SparkContext}
import org.apache.spark.storage.memory.SparkInternals

/** An executor's message to the driver, when TeraCache is required and cannot run there. */
private[spark] final case class CannotRun(message: String) {
  def endApplication(sc: SparkContext): Unit = {
    Log.log.error(message)
    SparkInternals.failApplication(sc, message)
  }
}

/** Checks the requirements for H2 that do not depend on an executor's machine. */
private[spark] object Prerequisites {

  /** The Spark line that this jar was built for. */
  private val Line =
    Source.fromResource("io/teracache/spark/line", getClass.getClassLoader).mkString

  /** Throws `UnavailableException` for the first need that is not met. */
  def check(conf: SparkConf): Unit = {
    if (!SPARK_VERSION.startsWith(s"$Line.")) {
      throw new UnavailableException(
        s"its jar is for Spark $Line, and this is $SPARK_VERSION; " +
          "use the jar that is named after Spark's version"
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

  /** Removes the DRAM setting, with a warning, if the job's own memory settings exceed it. */
  def checkDram(conf: SparkConf, isLocal: Boolean): Unit =
    if (Settings.Dram.get(conf).isDefined && NativeLibrary.isAvailable) {
      val localHeap = if (isLocal) Some(H2.firstH1Bytes) else None
      try Policy.askOfLaunch(conf, "check_dram", "local_heap" -> localHeap)
      catch {
        case e: UnavailableException =>
          Log.log.warn(s"TeraCache ignores ${Settings.Dram.key}: ${e.getMessage}")
          conf.remove(Settings.Dram.key)
      }
    }

  def off(cause: UnavailableException): String =
    s"TeraCache is off, and Spark caches as it does without it: ${cause.getMessage}"

  def required(cause: UnavailableException): String =
    s"TeraCache is required and cannot run: ${cause.getMessage}"
}
