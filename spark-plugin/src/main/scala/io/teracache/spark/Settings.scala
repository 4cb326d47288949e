package io.teracache.spark

import java.nio.file.Path

import io.teracache.UnavailableException
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.SparkConf

/** Reads the settings that `policy/src/settings.rs` declares and checks. */
private[spark] object Settings {
  final class Setting[T](name: String, parse: String => T) {
    val key: String = s"spark.teracache.$name"

    def get(conf: SparkConf): Option[T] = conf.getOption(key).map(text => parse(text.trim))
  }

  private def text(name: String) = new Setting[String](name, identity)
  private def switch(name: String) = new Setting[Boolean](name, _.equalsIgnoreCase("true"))
  private def path(name: String) = new Setting[Path](name, Path.of(_))

  val Dram: Setting[String] = text("dram")
  val Capacity: Setting[String] = text("capacity")
  val Split: Setting[String] = text("split")
  val AgentPath: Setting[String] = text("agentPath")
  val Eviction: Setting[String] = text("eviction")
  val Record: Setting[Path] = path("profile.record")
  val Use: Setting[Path] = path("profile.use")
  val IgnorePersist: Setting[Boolean] = switch("profile.ignorePersist")
  val Dir: Setting[Path] = path("dir")
  val Report: Setting[Path] = path("report")
  val Required: Setting[Boolean] = switch("required")
  val Verify: Setting[Boolean] = switch("verify")
  val DirIsEncrypted: Setting[Boolean] = switch("dirIsEncrypted")

  val Exclude: Setting[Set[String]] =
    new Setting("exclude", _.split(',').map(_.trim).toSet - "")

  /** Warns of each misspelt key, and fails on a value that is not valid. */
  def check(conf: SparkConf): Unit =
    try {
      val warnings = Policy.ask("settings", "settings" -> conf.getAll.toMap)
      warnings.asScala.foreach(it => TeraCachePlugin.log.warn(it.asText))
    } catch { case _: UnavailableException => () } // Whatever needs the library says so.

  def isOn(setting: Setting[Boolean], conf: SparkConf): Boolean = setting.get(conf).contains(true)
}
