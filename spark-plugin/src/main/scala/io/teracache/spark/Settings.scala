package io.teracache.spark

import java.nio.file.Path

import org.apache.spark.SparkConf

/** The settings that the plugin reads. `teracache` itself turns the sizes into JVM options. */
private[spark] object Settings {
  final class Setting[T](name: String, accepts: String, parse: String => Option[T]) {
    val key: String = s"spark.teracache.$name"

    def get(conf: SparkConf): Option[T] = conf.getOption(key).map { text =>
      parse(text.trim).getOrElse(
        throw new IllegalArgumentException(s"$key=$text is not valid; give $accepts")
      )
    }
  }

  private def switch(name: String) = new Setting(name, "true or false", _.toBooleanOption)

  private def path(name: String) =
    new Setting(name, "a path", text => Option.when(text.nonEmpty)(Path.of(text)))

  val Dir: Setting[Path] = path("dir")
  val Report: Setting[Path] = path("report")
  val Required: Setting[Boolean] = switch("required")
  val Verify: Setting[Boolean] = switch("verify")
  val DirIsEncrypted: Setting[Boolean] = switch("dirIsEncrypted")

  val Exclude: Setting[Set[String]] =
    new Setting("exclude", "names", text => Some(text.split(',').map(_.trim).toSet - ""))

  /** Fails on the first setting whose value is not valid. */
  def check(conf: SparkConf): Unit =
    Seq(Dir, Report, Required, Verify, DirIsEncrypted).foreach(_.get(conf))

  def isOn(setting: Setting[Boolean], conf: SparkConf): Boolean = setting.get(conf).contains(true)
}
