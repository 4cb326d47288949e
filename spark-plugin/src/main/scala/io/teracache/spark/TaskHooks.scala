package io.teracache.spark

import java.util.concurrent.atomic.AtomicInteger

import io.teracache.internal.Native
import io.teracache.spark.monitoring.MetricsSender
import io.teracache.spark.planning.RecordProbe
import io.teracache.spark.store.{H1Limit, OpenReads, RddOrder}
import org.apache.spark.TaskContext
import org.apache.spark.memory.FollowingPool
import org.apache.spark.teracache.OneCopy

/** Runs the executor's work before and after each task, on the task's thread. `onNewStage` runs
  * before the first task of each stage.
  */
private final class TaskHooks(
    order: RddOrder,
    pool: Option[FollowingPool],
    h1Limit: Option[H1Limit],
    probe: RecordProbe,
    sender: MetricsSender,
    onNewStage: () => Unit
) {
  private val lastStage = new AtomicInteger(-1)

  def before(): Unit = {
    OneCopy.forThisTask()
    OpenReads.ofThisTask
    val stage = TaskContext.get().stageId()
    if (lastStage.getAndAccumulate(stage, _.max(_)) < stage) {
      order.beginStage()
      onNewStage()
    }
    order.prepareForPuts()
    pool.foreach(_.follow())
    h1Limit.foreach(_.enforce())
    probe.beginTask()
  }

  def after(): Unit = {
    // Spark has serialized the task's result by now, and has not reported it yet.
    Native.checkWriteback()
    probe.mutations.awaitRemovals()
    sender.sendChanges()
  }
}
