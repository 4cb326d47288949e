package io.teracache.spark

import io.teracache.{H2, UnavailableException}
import io.teracache.spark.Log.log
import org.apache.spark.{SparkConf, SparkContext, SparkException}
import org.apache.spark.api.plugin.{DriverPlugin, PluginContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.SparkListenerBlockManagerAdded
import org.apache.spark.storage.memory.SparkInternals
import org.apache.spark.storage.memory.SparkInternals.shown

/** Prepares the settings of all JVMs, and answers the executors. */
private final class DriverSide extends DriverPlugin {
  @volatile private var spark = Option.empty[SparkContext]
  @volatile private var display = Option.empty[Display]
  @volatile private var planner = Option.empty[Planner]
  @volatile private var conductor = Option.empty[Conductor]
  private val buckets = new BucketsOfRdds
  private val overview = new Overview(nameOf, () => planner.flatMap(_.figures))
  private val measurements = new Measurements(overview.sample)

  private def rdd(id: Int): Option[RDD[_]] = {
    val persisted = spark.flatMap[RDD[_]](SparkInternals.persisted(_, id))
    persisted.orElse(planner.flatMap[RDD[_]](_.planned(id)))
  }

  private def nameOf(id: Int): Option[String] =
    rdd(id).map(it => Option(it.name).getOrElse(it.toString))

  override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
    // This is the live configuration. No executor has read it yet, nor, from Spark 4.0 on, the
    // driver's memory manager.
    val conf = context.conf
    spark = Some(sc)
    Settings.check(conf)
    val executors = if (sc.isLocal) None else Some(new ExecutorSettings(conf))
    val isOff =
      try {
        if (Settings.isOn(Settings.Required, conf)) Fitness.check(conf)
        executors.foreach(prepare(_, conf))
        false
      } catch {
        case e: UnavailableException if Settings.isOn(Settings.Required, conf) =>
          throw new SparkException(Fitness.requiredAndUnfit(e))
        case e: UnavailableException =>
          log.warn(Fitness.off(e))
          true
      }
    display = Some(new Display(sc, context, overview))
    if (!isOff) planner = Planner.ifNeeded(sc, measurements)
    if (!isOff && !sc.isLocal) conductor = Settings.measure(conf).flatMap(conduct)
    conductor.foreach(sc.addSparkListener)
    // Spark would go by `Runtime.maxMemory`, which includes the capacity.
    if (H2.configuredCapacity == 0) executors.foreach(_.sizeMemoryFromH1())
    else {
      // A setting reaches the driver and the executors alike.
      val least = executors.flatMap(_.h1).foldLeft(H2.firstH1Bytes)(_.min(_))
      conf.set(ExecutorSettings.SparksHeap, least.toString)
      if (!sc.isLocal) confine()
    }
    java.util.Map.of(ExecutorSide.IsOff, isOff.toString)
  }

  /** The first call after the scheduler has been made. */
  override def registerMetrics(appId: String, context: PluginContext): Unit =
    planner.foreach(_.start())

  private def prepare(executors: ExecutorSettings, conf: SparkConf): Unit = {
    executors.addOptions()
    executors.fitToManager()
    for (capacity <- executors.capacity; dram <- executors.dram) {
      val yarn = "; YARN must run with yarn.nodemanager.vmem-check-enabled=false"
      log.info(
        s"TeraCache gives each executor a capacity of ${shown(capacity)}, in ${shown(dram)} of DRAM" +
          (if (conf.get("spark.master") == "yarn") yarn else "")
      )
    }
  }

  private def conduct(measure: String): Option[Conductor] =
    try Some(new Conductor(measure))
    catch {
      case e: UnavailableException =>
        log.warn(s"TeraCache ranks no peers: ${e.getMessage}")
        None
    }

  private def confine(): Unit =
    try H2.confine()
    catch {
      case e: UnavailableException =>
        log.warn(s"The driver's heap may grow into TeraCache's capacity: ${e.getMessage}")
    }

  /** An answer is of Spark's and Scala's classes, since an executor's RPC threads may lack ours. */
  override def receive(message: Any): AnyRef = message match {
    case NameOfRdd(id)         => rdd(id).flatMap(it => Option(it.name))
    case OrderOfRdds           => planner.flatMap(_.order())
    case NumberOfExecutors     => Int.box(spark.fold(1)(SparkInternals.executors))
    case question: BucketOfRdd => buckets.answer(question)
    case reads: ReadsOf        => conductor.map(_.answer(reads)).getOrElse((Nil, Long.MaxValue / 2))
    case steps: StepsOf =>
      measurements.note(steps)
      None
    case latest: FiguresOf =>
      display.foreach(_.note(latest))
      null
    case StorageOf(id, on, off) =>
      val now = System.currentTimeMillis()
      val event = SparkListenerBlockManagerAdded(now, id, on + off, Some(on), Some(off))
      spark.foreach(SparkInternals.post(_, event))
      null
    case CannotRun(reason) =>
      log.error(reason)
      spark.foreach(SparkInternals.failApplication(_, reason))
      None
    case _ => null
  }

  override def shutdown(): Unit = {
    display.foreach(_.end(ExecutorSide.takeLocalLedger()))
    conductor.foreach(_.close())
    planner.foreach(_.end())
  }
}
