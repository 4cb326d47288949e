package io.teracache.spark.planning

import org.apache.spark.storage.StorageLevel
import org.apache.spark.storage.memory.SparkInternals

/** The storage level of an RDD that the planner has persisted, hidden from the user's program.
  *
  * On the driver the level equals `NONE`, so `getStorageLevel` is unchanged and any `persist`
  * replaces it. Only Spark's scheduler and UI see `MEMORY_ONLY`, so that they look for the RDD's
  * blocks. Serialization replaces the level with `inTasks` for tasks.
  */
private[spark] final class HiddenLevel(inTasks: StorageLevel) extends StorageLevel {
  private def isShown = HiddenLevel.SparksThreads(Thread.currentThread.getName)

  override def useMemory: Boolean = isShown
  override def deserialized: Boolean = isShown
  override def toInt: Int = (if (isShown) StorageLevel.MEMORY_ONLY else StorageLevel.NONE).toInt

  protected def writeReplace(): AnyRef = inTasks
}

private[spark] object HiddenLevel {
  private val SparksThreads =
    Set(
      "dag-scheduler-event-loop",
      "spark-listener-group-appStatus",
      "spark-listener-group-eventLog"
    )

  val Planned: HiddenLevel = new HiddenLevel(new PlannedLevel)
  val Watched: HiddenLevel = new HiddenLevel(new WatchedLevel)
}

/** The level that tasks see in place of a `HiddenLevel`. Only TeraCache's store understands it, so
  * it deserializes as `NONE` on an executor without that store.
  */
sealed abstract class LevelInTasks extends StorageLevel {
  override def deserialized: Boolean = true

  protected def readResolve(): AnyRef = if (SparkInternals.hasOurStore) this else StorageLevel.NONE
}

/** Acts as `MEMORY_ONLY` for a planned RDD, unless the RDD's iterator reuses objects. */
final class PlannedLevel extends LevelInTasks

/** The level of an RDD that is not cached at all. Its records only pass through the store, to be
  * measured.
  */
final class WatchedLevel extends LevelInTasks
