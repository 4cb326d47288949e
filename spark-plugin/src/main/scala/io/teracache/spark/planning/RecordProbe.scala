package io.teracache.spark.planning

import scala.reflect.ClassTag

import io.teracache.spark.base.{Reasons, Settings}
import io.teracache.spark.store.{MetricsRecorder, Primitives}
import org.apache.spark.TaskContext
import org.apache.spark.api.plugin.PluginContext
import org.apache.spark.storage.{RDDBlockId, StorageLevel}

/** Inspects a block's records before they are stored: times them, measures them for a profile, and
  * checks that a planned RDD is safe to cache. Called by the thread that stores the block.
  */
final class RecordProbe(context: PluginContext, metrics: MetricsRecorder) {
  private val snapshots = new Snapshots(context.conf)
  private val stopwatch =
    Settings.Record.get(context.conf).map(_ => new Stopwatch(context, snapshots))
  private val mark = ThreadLocal.withInitial[Long](() => System.nanoTime())

  /** Watches readers of planned blocks. It ignores lazy vals, which must not fail a task. */
  val mutations: MutationDetector =
    new MutationDetector(new Snapshots(context.conf, seeLazyVals = false))

  def beginTask(): Unit = {
    lap()
    stopwatch.foreach(_.beginTask())
  }

  /** The time since this thread began its task, or stored its last block. */
  def lap(): Long = {
    val before = mark.get
    mark.set(System.nanoTime())
    mark.get - before
  }

  def watched[T](id: RDDBlockId, records: Iterator[T]): Iterator[T] =
    stopwatch.fold(records)(_.watch(id, records))

  /** The records for the store, or `Left` if they are not to be cached after all. */
  def admit[T](
      id: RDDBlockId,
      level: StorageLevel,
      records: Iterator[T],
      tag: ClassTag[T]
  ): Either[Iterator[T], Iterator[T]] = level match {
    case _: WatchedLevel => Left(watched(id, records))
    case _: PlannedLevel if mutations.hasSeenChange(id.rddId) =>
      metrics.refused(id, Reasons.ChangedByReader)
      Left(records)
    // The first attempt may have failed on another executor because records were modified.
    case _: PlannedLevel if Option(TaskContext.get()).exists(_.attemptNumber() > 0) => Left(records)
    case _: PlannedLevel if !Primitives.are(tag) =>
      snapshots.probe(records).left.map { all =>
        metrics.refused(id, Reasons.ReusesObjects)
        all
      }
    case _ => Right(watched(id, records))
  }
}
