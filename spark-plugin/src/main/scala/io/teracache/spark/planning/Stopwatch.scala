package io.teracache.spark.planning

import scala.collection.{AbstractIterator, mutable}

import org.apache.spark.TaskContext
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.RDDBlockId
import org.apache.spark.util.SizeEstimator

/** Measures the time that a task spends in each RDD, for a profile. Every RDD's iterator is wrapped
  * by `watch`, and elapsed time is charged to the innermost running iterator. Used by tasks.
  */
final class Stopwatch(context: PluginContext, snapshots: Snapshots) {
  private val tasks = new ThreadLocal[Task]

  /** What reading the clock adds to each interval. */
  private val overhead = Iterator.fill(100000)(-(System.nanoTime() - System.nanoTime())).min

  private final class Task {
    val watched = mutable.ArrayBuffer.empty[Watched[_]]
    var running: Watched[_] = _
    private var last = System.nanoTime()

    /** The time spent outside any iterator, as by an RDD that computes eagerly before `watch`. */
    var outside = 0L

    def lap(): Long = {
      val before = last
      last = System.nanoTime()
      last - before - overhead
    }

    def switchTo(next: Watched[_]): Watched[_] = {
      val previous = running
      if (previous == null) outside += lap() else previous.nanos += lap()
      running = next
      previous
    }
  }

  private final class Watched[T](
      task: Task,
      val id: RDDBlockId,
      records: Iterator[T],
      var nanos: Long
  ) extends AbstractIterator[T] {
    private var count, sampled, sampledBytes = 0L
    private val first = mutable.ArrayBuffer.empty[(T, Option[Array[Byte]])]

    private def timed[R](call: => R): R = {
      val previous = task.switchTo(this)
      try call
      finally task.switchTo(previous)
    }

    override def hasNext: Boolean = timed(records.hasNext)

    override def next(): T = timed {
      val record = records.next()
      count += 1
      if (Snapshots.isSampled(count)) {
        task.switchTo(this)
        first += ((record, snapshots.take(record)))
        sampled += 1
        sampledBytes += SizeEstimator.estimate(record.asInstanceOf[AnyRef])
        task.lap()
      }
      record
    }

    def step: StepCost = {
      val changes = first.exists { case (record, before) =>
        before.forall(snapshots.hasChanged(record, _))
      }
      StepCost(count, nanos.max(0) / 1e9, count * (sampledBytes / sampled.max(1)), changes)
    }
  }

  def beginTask(): Unit = tasks.set(new Task)

  def watch[T](id: RDDBlockId, records: Iterator[T]): Iterator[T] = tasks.get match {
    case null => records
    case task =>
      if (task.watched.isEmpty) TaskContext.get().addTaskCompletionListener[Unit](_ => end(task))
      val watched = new Watched(task, id, records, task.lap() + task.outside)
      task.outside = 0
      task.watched += watched
      watched
  }

  /** Sends a task's steps. It waits for the driver, which may write the profile as soon as the task
    * has ended.
    */
  private def end(task: Task): Unit = {
    tasks.remove()
    context.ask(StepsOf(task.watched.toList.map(it => ((it.id.rddId, it.id.splitIndex), it.step))))
  }
}
