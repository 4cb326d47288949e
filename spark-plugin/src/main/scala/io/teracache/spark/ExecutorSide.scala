package io.teracache.spark

import java.nio.file.Path
import java.util.concurrent.atomic.AtomicReference

import io.teracache.{H2, UnavailableException}
import io.teracache.spark.Log.log
import org.apache.spark.{SparkConf, SparkEnv, SparkException, TaskContext, TaskFailedReason}
import org.apache.spark.api.plugin.{ExecutorPlugin, PluginContext}
import org.apache.spark.memory.FollowingPool
import org.apache.spark.storage.{BlockId, PeerHooks}
import org.apache.spark.storage.memory.{Departures, SparkInternals, TeraCacheStore}
import org.apache.spark.storage.memory.SparkInternals.shown

/** Starts H2 and puts the store in place, or says why it cannot. */
private final class ExecutorSide extends ExecutorPlugin {
  @volatile private var beforeTask, afterTask = () => ()
  @volatile private var tickers = List.empty[Ticker]

  override def init(context: PluginContext, extra: java.util.Map[String, String]): Unit =
    if (extra.get(ExecutorSide.IsOff) != "true") start(context)

  private def start(context: PluginContext): Unit = {
    val conf = context.conf
    try {
      val h2 = startH2(conf, context.executorID)
      install(context, h2)
      val (capacity, h1) = (shown(H2.configuredCapacity), shown(h2.currentH1Bytes))
      log.info(s"TeraCache has a capacity of $capacity, beside a Java heap of $h1")
    } catch {
      case e: UnavailableException if Settings.isOn(Settings.Required, conf) =>
        // The cluster would start one executor after another.
        if (context.executorID != "driver") context.ask(CannotRun(Fitness.requiredAndUnfit(e)))
        throw new SparkException(Fitness.requiredAndUnfit(e))
      case e: UnavailableException => log.warn(Fitness.off(e))
    }
  }

  private def install(context: PluginContext, h2: H2): Unit = {
    val (env, isLocal) = (SparkEnv.get, context.executorID == "driver")
    val table = new BlockTable(h2, context.conf)
    val (ledger, departures) = (new Ledger(h2, table), new Departures(env, table))
    val (ranking, intake) = (new Ranking(context, h2), new Intake(context, ledger))
    val evictor = new Evictor(h2, table, ledger, ranking, departures.drop)
    val quotas = new Quotas(context, table, ranking, evictor)
    val (exclusions, buckets) = (new Exclusions(context), new Buckets(context))
    val admission = new Admission(table, ledger, exclusions, buckets, evictor, quotas)
    val peers = Settings.measure(context.conf).filterNot(_ => isLocal).map { _ =>
      val hooks = new PeerHooks(env)
      val guide = new Peers(context, hooks, ledger.ofPeers)
      hooks.install(guide)
      guide
    }
    // Those of other executors are counted where they are served.
    def onRead(block: BlockId): Unit =
      for (guide <- peers; id <- block.asRDDId if TaskContext.get() != null) guide.noteRead(id)
    val store = new TeraCacheStore(env, h2, table, admission, departures, ranking, intake, onRead)
    SparkInternals.replaceMemoryStore(env, store)

    val pool = FollowingPool.install(env, h2)
    val h1Limit = new H1Limit(h2, table, ledger, evictor, store.handBack)
    val sender = new FiguresSender(context, ledger, table, ranking)
    beforeTask = () => {
      pool.foreach(_.follow())
      h1Limit.enforce()
      ranking.beginTask()
      intake.beginTask()
    }
    afterTask = () => {
      intake.sentry.awaitRemovals()
      sender.send()
    }
    if (isLocal) ExecutorSide.localLedger.set(ledger)
    tickers ::= new Ticker("figures", 250)(() => sender.tick())
    if (quotas.areShared) tickers ::= new Ticker("quotas", 1000)(() => quotas.follow())
    for (guide <- peers) tickers ::= new Ticker("peers", 250)(() => guide.report())
  }

  private def startH2(conf: SparkConf, executorId: String): H2 = {
    // Even without an H2, the heap must not grow into the capacity.
    H2.confine()
    Fitness.check(conf)
    val chosen = Settings.Dir.get(conf).map(Seq(_))
    // Only its last part, so that a volume that is not mounted is noticed. H2 reports a failure.
    chosen.foreach(_.foreach(_.toFile.mkdir()))
    val all = chosen.getOrElse(SparkInternals.localDirectories(conf).map(Path.of(_)))
    // The executors of one machine take its disks in turn.
    val (before, from) = all.splitAt(Math.floorMod(executorId.hashCode, all.size.max(1)))
    val h2 = startInFirstFit(from ++ before)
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

  override def onTaskStart(): Unit = beforeTask()

  override def onTaskSucceeded(): Unit = afterTask()

  override def onTaskFailed(reason: TaskFailedReason): Unit = afterTask()

  override def shutdown(): Unit = tickers.foreach(_.stop())
}

private object ExecutorSide {

  /** The driver's word that it could not give executors their options, and has said why. */
  val IsOff: String = "off"

  /** In local mode the driver reads the figures itself, at the very end. */
  private val localLedger = new AtomicReference[Ledger]

  def takeLocalLedger(): Option[Ledger] = Option(localLedger.getAndSet(null))
}
