package io.teracache.spark

import java.io.IOException
import java.nio.file.Path

import io.teracache.{H2, UnavailableException}
import org.apache.spark.{SparkConf, SparkContext, SparkException}
import org.apache.spark.api.plugin.{DriverPlugin, PluginContext}
import org.apache.spark.storage.memory.SparkInternals
import org.slf4j.LoggerFactory

/** Sizes Spark's memory from H1, answers the executors, and gathers their figures. */
private final class DriverSide extends DriverPlugin {
  private val log = LoggerFactory.getLogger(classOf[TeraCachePlugin])
  private var executors = Map.empty[String, (Figures, History)]
  @volatile private var spark = Option.empty[SparkContext]
  private var report = Option.empty[Path]

  override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
    // This is the live configuration, and no memory manager or executor has read it yet.
    val conf = context.conf
    spark = Some(sc)
    Settings.check(conf)
    if (Settings.isOn(Settings.Required, conf)) {
      try Fitness.check(conf)
      catch {
        case e: UnavailableException => throw new SparkException(Fitness.requiredAndUnfit(e))
      }
    }
    report = Settings.Report.get(conf)
    report.foreach(Report.checkWritable)
    sizeMemoryFromH1(conf, sc.isLocal)
    if (!sc.isLocal && H2.configuredCapacity > 0) {
      try H2.confine()
      catch {
        case e: UnavailableException =>
          log.warn(s"The driver's heap may grow into TeraCache's capacity: ${e.getMessage}")
      }
    }
    java.util.Map.of()
  }

  /** Spark would go by `Runtime.maxMemory`, which includes the capacity. */
  private def sizeMemoryFromH1(conf: SparkConf, isLocal: Boolean): Unit = {
    val (memory, options) = ("spark.testing.memory", "spark.executor.extraJavaOptions")
    val executorH1 = Option.when(
      !isLocal && conf.get(options, "").contains(s"-D${H2.CAPACITY_PROPERTY}=")
    )(conf.getSizeAsMb("spark.executor.memory", "1g") << 20)
    if (H2.configuredCapacity > 0) {
      // A setting reaches the driver and the executors alike.
      conf.set(memory, executorH1.foldLeft(H2.firstH1Bytes)(_.min(_)).toString)
    } else {
      // Without the quotes, Spark would refuse to start a later context from this configuration.
      for (h1 <- executorH1) conf.set(options, s"${conf.get(options)} -D'$memory'=$h1")
    }
  }

  override def receive(message: Any): AnyRef = message match {
    case NameOfRdd(id) =>
      spark.flatMap(_.getPersistentRDDs.get(id)).flatMap(rdd => Option(rdd.name))
    case latest: FiguresOf =>
      note(latest)
      null
    case CannotRun(reason) =>
      log.error(reason)
      spark.foreach(SparkInternals.failApplication(_, reason))
      None
    case _ => null
  }

  /** Returns all that is known then. */
  private def note(latest: FiguresOf): Map[String, (Figures, History)] = synchronized {
    val history = executors.get(latest.executorId).fold(History().including(latest.firstDr1))(_._2)
    executors += latest.executorId -> (latest.figures -> (history ++ latest.readings))
    executors
  }

  override def shutdown(): Unit = report.foreach { path =>
    val local = ExecutorSide.takeLocalLedger().map(it => note(it.lastMessage("driver")))
    val all = local.getOrElse(synchronized(executors))
    val histories = all.map { case (id, (_, history)) => id -> history }
    try Report.write(path, all.values.map(_._1).foldLeft(Figures())(_ + _), histories)
    catch { case e: IOException => log.error(s"Cannot write ${Settings.Report.key}=$path: $e") }
  }
}
