package io.teracache.spark

import java.nio.file.Path
import java.util.concurrent.atomic.AtomicReference

import io.teracache.{H2, UnavailableException}
import org.apache.spark.{SparkConf, SparkEnv, SparkException, TaskFailedReason}
import org.apache.spark.api.plugin.{ExecutorPlugin, PluginContext}
import org.apache.spark.memory.FollowingPool
import org.apache.spark.storage.memory.{SparkInternals, TeraCacheStore}
import org.slf4j.LoggerFactory

/** Starts H2 and puts the store in place, or says why it cannot. */
private final class ExecutorSide extends ExecutorPlugin {
  private val log = LoggerFactory.getLogger(classOf[TeraCachePlugin])
  @volatile private var evictor = Option.empty[Evictor]
  @volatile private var pool = Option.empty[FollowingPool]
  @volatile private var sender = Option.empty[FiguresSender]

  override def init(context: PluginContext, extra: java.util.Map[String, String]): Unit = {
    val conf = context.conf
    try {
      val h2 = startH2(conf)
      val ledger = new Ledger(h2)
      val store = new TeraCacheStore(SparkEnv.get, h2, ledger, new Exclusions(context))
      SparkInternals.replaceMemoryStore(SparkEnv.get, store)
      evictor = Some(store.evictor)
      pool = FollowingPool.install(SparkEnv.get, h2)
      if (Settings.Report.get(conf).isDefined) {
        if (context.executorID == "driver") ExecutorSide.localLedger.set(ledger)
        sender = Some(new FiguresSender(context, ledger))
      }
      val (capacity, h1) = (H2.configuredCapacity >> 20, h2.currentH1Bytes >> 20)
      log.info(s"TeraCache has a capacity of $capacity MiB, beside a Java heap of $h1 MiB")
    } catch {
      case e: UnavailableException if Settings.isOn(Settings.Required, conf) =>
        // The cluster would start one executor after another.
        if (context.executorID != "driver") context.ask(CannotRun(Fitness.requiredAndUnfit(e)))
        throw new SparkException(Fitness.requiredAndUnfit(e))
      case e: UnavailableException =>
        log.warn(s"TeraCache is off, and Spark caches as it does without it: ${e.getMessage}")
    }
  }

  private def startH2(conf: SparkConf): H2 = {
    // Even without an H2, the heap must not grow into the capacity.
    H2.confine()
    Fitness.check(conf)
    val chosen = Settings.Dir.get(conf).map(Seq(_))
    // Only its last part, so that a volume that is not mounted is noticed. H2 reports a failure.
    chosen.foreach(_.foreach(_.toFile.mkdir()))
    val h2 =
      startInFirstFit(chosen.getOrElse(SparkInternals.localDirectories(conf).map(Path.of(_))))
    h2.setVerify(Settings.isOn(Settings.Verify, conf))
    h2
  }

  private def startInFirstFit(directories: Seq[Path]): H2 = {
    if (directories.isEmpty) {
      throw new UnavailableException(s"Spark has no local directory; set ${Settings.Dir.key}")
    }
    try H2.start(directories.head)
    catch {
      case _: UnavailableException if directories.size > 1 => startInFirstFit(directories.tail)
    }
  }

  override def onTaskStart(): Unit = {
    pool.foreach(_.follow())
    evictor.foreach(_.makeRoomInH1())
  }

  override def onTaskSucceeded(): Unit = sender.foreach(_.send())

  override def onTaskFailed(reason: TaskFailedReason): Unit = sender.foreach(_.send())

  override def shutdown(): Unit = sender.foreach(_.stop())
}

private object ExecutorSide {

  /** In local mode the driver reads the figures itself, at the very end. */
  private val localLedger = new AtomicReference[Ledger]

  def takeLocalLedger(): Option[Ledger] = Option(localLedger.getAndSet(null))
}
