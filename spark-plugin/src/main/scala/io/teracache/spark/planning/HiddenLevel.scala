package io.teracache.spark.planning

import org.apache.spark.storage.StorageLevel
import org.apache.spark.storage.memory.SparkInternals

/** The level of an RDD that we have persisted, which the program must not notice.
  *
  * On the driver it equals `NONE`, so `getStorageLevel` answers as before and any `persist`
  * replaces it. Only Spark's scheduler and its UI see `MEMORY_ONLY`, to look for its blocks. Tasks
  * get a level of their own, by serialization.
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

/** A level that tasks get. Only our store knows what to do with it, so in an executor without one
  * it is `NONE`.
  */
sealed abstract class LevelInTasks extends StorageLevel {
  override def deserialized: Boolean = true

  protected def readResolve(): AnyRef = if (SparkInternals.hasOurStore) this else StorageLevel.NONE
}

/** `MEMORY_ONLY` by a profile's plan, unless its iterator turns out to reuse objects. */
final class PlannedLevel extends LevelInTasks

/** The level of an RDD that is not cached at all. Its records only pass through the store, to be
  * measured.
  */
final class WatchedLevel extends LevelInTasks
