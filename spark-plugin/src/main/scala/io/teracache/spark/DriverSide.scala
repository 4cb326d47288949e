package io.teracache.spark

import io.teracache.{H2, UnavailableException}
import io.teracache.spark.base.Log.log
import io.teracache.spark.base._
import io.teracache.spark.monitoring.{Display, Overview, RddSize}
import io.teracache.spark.peers.{PeerRanker, ReadsOf}
import io.teracache.spark.planning.{Measurements, Planner, StepsOf}
import io.teracache.spark.start._
import io.teracache.spark.store.{BucketOfRdd, LabelOfRdd, Labels, NumberOfExecutors, OrderOfRdds}
import org.apache.spark.{SparkConf, SparkContext, SparkException}
import org.apache.spark.api.plugin.{DriverPlugin, PluginContext}
import org.apache.spark.memory.SparkMemory
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.{JobHook, SparkListenerBlockManagerAdded}
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown

/** Prepares the settings of all JVMs, and answers the executors. */
private final class DriverSide extends DriverPlugin {
  @volatile private var spark = Option.empty[SparkContext]
  @volatile private var display = Option.empty[Display]
  @volatile private var planner = Option.empty[Planner]
  @volatile private var ranker = Option.empty[PeerRanker]
  @volatile private var excluded = Set.empty[String]
  private val objectsWarning = new ObjectsWarning
  private val buckets = new LatestRdds[String]
  private val overview = new Overview(nameOf, () => planner.flatMap(_.figures), sizeOf)
  private val measurements = new Measurements(overview.sample)

  private def rdd(id: Int): Option[RDD[_]] = {
    val persisted = spark.flatMap[RDD[_]](SparkInternals.persisted(_, id))
    persisted.orElse(planner.flatMap[RDD[_]](_.planned(id)))
  }

  private def nameOf(id: Int): Option[String] =
    rdd(id).map(it => Option(it.name).getOrElse(it.toString))

  private def sizeOf(id: Int): Option[RddSize] =
    spark.flatMap(SparkInternals.storedSize(_, id)).map(it => RddSize(it._1, it._2))

  override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
    // This is the live configuration. No executor has read it yet, nor, from Spark 4.0 on, the
    // driver's memory manager.
    val conf = context.conf
    ConfEdits.afresh(conf) {
      if (Settings.isSwitchedOff(conf)) {
        PlainSpark.prepare(conf, sc.isLocal)
        java.util.Map.of[String, String]()
      } else java.util.Map.of(ExecutorSide.Verdict, start(sc, context))
    }
  }

  /** Returns whether executors are to start. */
  private def start(sc: SparkContext, context: PluginContext): String = {
    val conf = context.conf
    spark = Some(sc)
    Settings.check(conf)
    val executors = if (sc.isLocal) None else Some(new ExecutorSettings(conf))
    // A local executor finds out for itself, and also keeps its heap out of the capacity.
    val isChecked = !sc.isLocal || Settings.isOn(Settings.Required, conf)
    val isOff = isChecked && !succeeds(conf, cause => log.warn(Prerequisites.off(cause))) {
      if (new Container(conf).isYarn) checkYarn(sc, conf)
      Prerequisites.check(conf)
    }
    if (!isOff) {
      Prerequisites.checkDram(conf, sc.isLocal)
      succeeds(conf, cause => objectsWarning.expect(cause.getMessage))(executors.foreach(prepare))
    }
    display = Some(new Display(sc, context, overview))
    if (!isOff) {
      DataFrameFormat.install(conf)
      excluded = Settings.excluded(conf)
      planner = Planner.ifNeeded(sc, measurements)
      if (!sc.isLocal) ranker = Settings.measure(conf).flatMap(rankPeers)
    }
    ranker.foreach(sc.addSparkListener)
    // Spark would go by `Runtime.maxMemory`, which includes the reserve at first.
    if (H2.configuredCapacity == 0) executors.foreach(_.sizeMemoryFromH1())
    else {
      // A setting reaches the driver and the executors alike.
      val least =
        executors.map(it => it.h1.getOrElse(it.memory)).foldLeft(H2.firstH1Bytes)(_.min(_))
      conf.set(ExecutorSettings.SparksHeap, least.toString)
      for (less <- SparkMemory.lessReserved(least)) {
        conf.setIfMissing(SparkMemory.ReservedKey, less.toString)
      }
      if (!sc.isLocal) Spaces.confineHeap()
    }
    if (isOff) ExecutorSide.Off else ExecutorSide.On
  }

  /** The options alone, without a cache file, would reserve too much for YARN's check. */
  private def checkYarn(sc: SparkContext, conf: SparkConf): Unit =
    try VirtualMemory.check(sc.hadoopConfiguration)
    catch {
      case e: UnavailableException =>
        new ExecutorSettings(conf).removeOptions()
        throw e
    }

  /** Runs a step of the start. If that fails, this calls `report`, or ends the application. */
  private def succeeds(conf: SparkConf, report: UnavailableException => Unit)(
      step: => Unit
  ): Boolean =
    try {
      step
      true
    } catch {
      case e: UnavailableException if Settings.isOn(Settings.Required, conf) =>
        throw new SparkException(Prerequisites.required(e))
      case e: UnavailableException =>
        report(e)
        false
    }

  /** The first call after the scheduler has been made. */
  override def registerMetrics(appId: String, context: PluginContext): Unit = for (sc <- spark) {
    // The planner's hook comes later, and so runs first: it may persist RDDs for the job.
    if (excluded.nonEmpty) JobHook.install(sc) { job =>
      val cached = sc.getPersistentRDDs.values ++ planner.toList.flatMap(_.planned)
      Labels.markExcluded(cached.filter(it => excluded(it.name)), job.properties)
    }
    planner.foreach(_.start())
  }

  private def prepare(executors: ExecutorSettings): Unit = {
    executors.dropOutgrownOptions()
    executors.fitToVolume()
    executors.addOptions()
    executors.fitToManager()
    for (capacity <- executors.shownCapacity; dram <- executors.dram) {
      log.info(s"TeraCache gives each executor $capacity, in ${shown(dram)} of DRAM")
    }
  }

  private def rankPeers(measure: String): Option[PeerRanker] =
    try Some(new PeerRanker(measure))
    catch {
      case e: UnavailableException =>
        log.warn(s"TeraCache ranks no peers: ${e.getMessage}")
        None
    }

  /** An answer is of Spark's and Scala's classes, since an executor's RPC threads may lack ours. */
  override def receive(message: Any): AnyRef = message match {
    case LabelOfRdd(id) =>
      (buckets.get(id).getOrElse(Metrics.DefaultBucket), rdd(id).exists(it => excluded(it.name)))
    case BucketOfRdd(id, bucket) =>
      buckets(id) = bucket
      null
    case ProfileOf(id)     => spark.fold(Map.empty[String, String])(SparkInternals.profileOf(_, id))
    case OrderOfRdds       => planner.flatMap(_.order())
    case NumberOfExecutors => Int.box(spark.fold(1)(SparkInternals.executors))
    case reads: ReadsOf    => ranker.map(_.answer(reads)).getOrElse((Nil, Long.MaxValue / 2))
    case steps: StepsOf =>
      measurements.note(steps)
      None
    case latest: MetricsUpdate =>
      display.foreach(_.note(latest))
      null
    case StorageOf(id, on, off) =>
      val now = System.currentTimeMillis()
      val event = SparkListenerBlockManagerAdded(now, id, on + off, Some(on), Some(off))
      spark.foreach(SparkInternals.post(_, event))
      null
    case left: ObjectsLeft =>
      objectsWarning.give(left)
      None
    case CannotRun(reason) =>
      log.error(reason)
      spark.foreach(SparkInternals.failApplication(_, reason))
      None
    case _ => null
  }

  override def shutdown(): Unit = {
    display.foreach(_.end(ExecutorSide.takeLocalMetrics()))
    ranker.foreach(_.close())
    planner.foreach(_.end())
    DataFrameFormat.forget()
  }
}
