package io.teracache.spark.start

import java.nio.file.Path

import io.teracache.spark.base.Settings
import org.apache.spark.SparkConf

/** The limits of an executor's `emptyDir` volumes on Kubernetes. The kubelet enforces one by adding
  * up the files that have names, so the cache file has to keep to it by itself.
  */
private[start] object EmptyDirs {
  private val Prefix = "spark.kubernetes.executor.volumes.emptyDir."
  private val Limit = """(.+)\.options\.sizeLimit""".r
  private val Quantity = """(\d+(?:\.\d+)?(?:[eE]\d+)?)(?:([kKMGTP])(i?))?""".r

  /** The least limit of the volumes that may get the cache file. */
  def limit(conf: SparkConf): Option[Long] = {
    val settings = conf.getAllWithPrefix(Prefix).toMap
    def mayGetTheFile(volume: String) = Settings.Dir.get(conf) match {
      case Some(dirs) =>
        settings.get(s"$volume.mount.path").exists(it => dirs.exists(_.startsWith(Path.of(it))))
      case None => volume.startsWith("spark-local-dir-")
    }
    val limits = settings.toList.collect {
      case (Limit(volume), quantity) if mayGetTheFile(volume) => bytes(quantity.trim)
    }
    limits.flatten.reduceOption(_.min(_))
  }

  /** Kubernetes itself refuses a quantity that is malformed. */
  private def bytes(quantity: String): Option[Long] = quantity match {
    case Quantity(number, null, _) => Some(number.toDouble.toLong)
    case Quantity(number, unit, binary) =>
      val power = "KMGTP".indexOf(unit.head.toUpper.toString) + 1.0
      Some((number.toDouble * math.pow(if (binary.isEmpty) 1000 else 1024, power)).round)
    case _ => None
  }
}
