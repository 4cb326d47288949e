package io.teracache.spark

import java.util.concurrent.atomic.{AtomicInteger, AtomicReference}

import io.teracache.UnavailableException
import io.teracache.internal.{BlockStore, Native}
import io.teracache.spark.base.{Driver, Policy, Settings, Ticker}
import io.teracache.spark.base.Log.log
import io.teracache.spark.monitoring.MetricsSender
import io.teracache.spark.peers.Peers
import io.teracache.spark.planning.RecordProbe
import io.teracache.spark.start._
import io.teracache.spark.store._
import org.apache.spark.{SparkEnv, SparkException, TaskContext, TaskFailedReason}
import org.apache.spark.api.plugin.{ExecutorPlugin, PluginContext}
import org.apache.spark.memory.FollowingPool
import org.apache.spark.storage.{PeerHooks, RDDBlockId}
import org.apache.spark.storage.memory.{BlockDropper, SparkInternals, SparksRoom, TeraCacheStore}
import org.apache.spark.storage.memory.SparkInternals.shown
import org.apache.spark.teracache.OneCopy

/** Starts H2 and puts the store in place, or says why it cannot. */
private final class ExecutorSide extends ExecutorPlugin {
  @volatile private var beforeTask, afterTask = () => ()
  @volatile private var atTheEnd = List.empty[() => Unit]

  override def init(context: PluginContext, extra: java.util.Map[String, String]): Unit =
    if (Settings.isSwitchedOff(context.conf)) PlainSpark.prepareExecutor(SparkEnv.get)
    else if (extra.get(ExecutorSide.Verdict) == ExecutorSide.Off) {
      Spaces.confineExecutor(SparkEnv.get, profile(context))
    } else start(context)

  /** This executor's container, if it has other memory than its JVM's options were made for. */
  private def profile(context: PluginContext): Option[Container] = {
    val driver = new Driver(context)
    if (driver.isThisJvm) Container.ofLargerDriver(context.conf)
    else {
      val own = driver.ask[Map[String, String]](ProfileOf(context.executorID))
      own.filter(_.nonEmpty).map(settings => new Container(context.conf.clone.setAll(settings)))
    }
  }

  private def start(context: PluginContext): Unit =
    try {
      val spaces = Spaces.start(SparkEnv.get, context.executorID, profile(context))
      install(context, spaces)
      val (capacity, h1) = (shown(spaces.capacity), shown(Native.h1Bytes()))
      log.info(s"TeraCache has a capacity of $capacity, beside a Java heap of $h1")
      if (
        Settings.Capacity.get(context.conf).isEmpty && spaces.capacity <= ExecutorSide.LeastCapacity
      ) {
        log.warn(
          "TeraCache leaves nearly all blocks to Spark, because it keeps a sixth of its disk free, " +
            s"and 1 GiB more; free space, or set ${Settings.Dir.key} or ${Settings.Capacity.key}"
        )
      }
    } catch {
      case e: UnavailableException if Settings.isOn(Settings.Required, context.conf) =>
        // The cluster would start one executor after another.
        if (context.executorID != "driver") context.ask(CannotRun(Prerequisites.required(e)))
        throw new SparkException(Prerequisites.required(e))
      case e: UnavailableException => log.warn(Prerequisites.off(e))
    }

  private def install(context: PluginContext, spaces: Spaces): Unit = {
    val (env, conf, driver) = (SparkEnv.get, context.conf, new Driver(context))
    val (objects, quotas) = (spaces.objects.toOption, Settings.quotas(conf))
    val store = new BlockStore(Policy.json.writeValueAsString(quotas), spaces.capacity)
    val metrics = new MetricsRecorder(store, objects, Savings.forThisJvm(conf))
    val order = new RddOrder(driver, store, quotas.nonEmpty || Settings.Use.get(conf).isDefined)
    val (dropper, probe) = (new BlockDropper(env, store), new RecordProbe(context, metrics))
    val followsDisk = Settings.Capacity.get(conf).isEmpty
    // Spark's own store would be a way round a quota.
    val pages = spaces.assuredPages.filter(_ => quotas.isEmpty)
    val room = new SparksRoom(env, pages, followsDisk && Settings.Objects.get(conf).isEmpty)
    val evictor = new Evictor(driver, store, order, dropper.drop, room.allowsEviction)
    val admission =
      new Admission(store, evictor, new Labels(driver), metrics, Settings.excluded(conf))
    val peers = Settings.measure(conf).filterNot(_ => driver.isThisJvm).map { _ =>
      val hooks = new PeerHooks(env)
      val guide = new Peers(context, hooks, metrics.ofPeers)
      hooks.install(guide)
      guide
    }
    def onRead(id: RDDBlockId, isInH2: Boolean): Unit = {
      if (isInH2) metrics.read(id)
      // Peers count a read by another executor there.
      for (guide <- peers if TaskContext.get() != null) guide.noteRead(id)
    }
    val unreported = new AtomicReference(spaces.objects.left.toOption)
    def onObjectsLeft(): Unit =
      unreported.getAndSet(None).foreach(cause => driver.ask[Any](ObjectsLeft(cause.getMessage)))
    val takesDataFrames = !Settings.DataFrames.get(conf).contains("off")
    val memoryStore =
      new TeraCacheStore(
        env,
        objects,
        store,
        admission,
        dropper,
        probe,
        room,
        takesDataFrames,
        onRead,
        () => onObjectsLeft()
      )
    SparkInternals.replaceMemoryStore(env, memoryStore)
    if (!driver.isThisJvm) SparkInternals.streamReplicas(env)

    val pool = objects.flatMap(FollowingPool.install(env, _))
    val h1Limit = objects.map(new H1Limit(_, store, metrics, evictor, memoryStore.handBack))
    val sender = new MetricsSender(context, metrics, store, order)
    val (sharesQuotas, lastStage) = (quotas.nonEmpty && !driver.isThisJvm, new AtomicInteger(-1))
    beforeTask = () => {
      OneCopy.forThisTask()
      OpenReads.ofThisTask
      val stage = TaskContext.get().stageId()
      if (lastStage.getAndAccumulate(stage, _.max(_)) < stage) {
        order.beginStage()
        if (sharesQuotas) evictor.countExecutors()
      }
      order.prepareForPuts()
      pool.foreach(_.follow())
      h1Limit.foreach(_.enforce())
      probe.beginTask()
    }
    afterTask = () => {
      // Spark has serialized the task's result by now, and has not reported it yet.
      Native.checkWriteback()
      probe.mutations.awaitRemovals()
      sender.sendChanges()
    }
    if (driver.isThisJvm) ExecutorSide.localMetrics.set(metrics)
    atTheEnd ::= (() => evictor.stop())
    repeat("metrics", 250)(sender.tick())
    if (followsDisk) repeat("disk", 500)(store.keepDiskFree(evictor))
    if (sharesQuotas) repeat("quotas", 1000)(evictor.followExecutors())
    for (guide <- peers) repeat("peers", 250)(guide.report())
  }

  private def repeat(name: String, millis: Long)(chore: => Unit): Unit = {
    val ticker = new Ticker(name, millis)(() => chore)
    atTheEnd ::= (() => ticker.stop())
  }

  override def onTaskStart(): Unit = beforeTask()

  override def onTaskSucceeded(): Unit = afterTask()

  override def onTaskFailed(reason: TaskFailedReason): Unit = afterTask()

  override def shutdown(): Unit = atTheEnd.foreach(_())
}

private object ExecutorSide {

  /** The key under which the driver tells executors whether to start. It has logged why not. */
  val Verdict: String = "verdict"
  val On: String = "on"
  val Off: String = "off"

  /** What a default capacity comes to on a disk that can spare nothing. */
  private val LeastCapacity = 4L << 20

  /** In local mode the driver reads the metrics itself, at the very end. */
  private val localMetrics = new AtomicReference[MetricsRecorder]

  def takeLocalMetrics(): Option[MetricsRecorder] = Option(localMetrics.getAndSet(null))
}
