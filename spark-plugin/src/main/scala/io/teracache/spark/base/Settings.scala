package io.teracache.spark.base

import java.io.IOException
import java.nio.file.{Files, Path}
import java.util.Locale
import java.util.regex.Matcher

import io.teracache.internal.NativeLibrary
import io.teracache.spark.base.SparkShim.Converters._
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

  /** A directory that exists may have a comma in its name. */
  private def directories(list: String): Seq[Path] = {
    val parts = if (Files.isDirectory(Path.of(list))) List(list) else list.split(',').toList
    val home = Matcher.quoteReplacement(sys.env.getOrElse("HOME", sys.props("user.home")))
    parts.map(_.trim).filter(_.nonEmpty).map(it => Path.of(it.replaceFirst("^~(?=/|$)", home)))
  }

  val Enabled: Setting[String] = text("enabled")
  val Dram: Setting[String] = text("dram")
  val Capacity: Setting[String] = text("capacity")
  val Objects: Setting[String] = text("objects")
  val DataFrames: Setting[String] = new Setting("dataframes", _.toLowerCase(Locale.ROOT))
  val Eviction: Setting[String] = text("eviction")
  val Record: Setting[Path] = path("profile.record")
  val Use: Setting[Path] = path("profile.use")
  val IgnorePersist: Setting[Boolean] = switch("profile.ignorePersist")
  val Peers: Setting[String] = text("peers")
  val Dir: Setting[Seq[Path]] = new Setting("dir", directories)
  val Report: Setting[Path] = path("report")
  val Required: Setting[Boolean] = switch("required")
  val Verify: Setting[Boolean] = switch("verify")
  val DirIsEncrypted: Setting[Boolean] = switch("dirIsEncrypted")

  private val Exclude: Setting[Set[String]] =
    new Setting("exclude", _.split(',').map(_.trim).toSet - "")

  def isSwitchedOff(conf: SparkConf): Boolean =
    Enabled.get(conf).exists(_.equalsIgnoreCase("false"))

  /** The names of the classes and RDDs that are kept out of H2. */
  def excluded(conf: SparkConf): Set[String] = Exclude.get(conf).getOrElse(Set.empty)

  /** Warns of each misspelt key, and fails on a value that is not valid. */
  def check(conf: SparkConf): Unit =
    if (NativeLibrary.isAvailable) {
      val warnings = Policy.ask("settings", "settings" -> conf.getAll.toMap)
      warnings.asScala.foreach(it => Log.log.warn(it.asText))
    }

  /** The settings that begin with `quota.`, as they were written. */
  def quotas(conf: SparkConf): Map[String, String] =
    conf.getAll.filter(_._1.startsWith("spark.teracache.quota.")).toMap

  /** The similarity measure that ranks peers, or `None` if peer ranking is off. */
  def measure(conf: SparkConf): Option[String] =
    Peers.get(conf).filterNot(_.equalsIgnoreCase("off"))

  /** Returns the path of a file to write at the application's end. Fails now if not writable. */
  def toWrite(setting: Setting[Path], conf: SparkConf): Option[Path] =
    setting.get(conf).map { path =>
      def fail(cause: Any): Nothing = throw new IllegalArgumentException(
        s"cannot write ${setting.key}=$path: $cause; name a file in a writable directory"
      )
      val file = path.toAbsolutePath
      if (Files.isDirectory(file)) fail("it is a directory")
      try if (!Files.isDirectory(file.getParent)) Files.createDirectories(file.getParent)
      catch { case e: IOException => fail(e) }
      if (!Files.isWritable(if (Files.exists(file)) file else file.getParent)) fail("no permission")
      path
    }

  def isOn(setting: Setting[Boolean], conf: SparkConf): Boolean = setting.get(conf).contains(true)
}
