package io.teracache.spark.start

import java.util.concurrent.atomic.{AtomicBoolean, AtomicReference}

import io.teracache.spark.base.{Driver, Log}

/** Tells the driver why an executor has left its first block of objects to Spark. */
private[spark] final case class ObjectsLeft(reason: String)

private[spark] object ObjectsLeft {

  /** Returns a function that sends `cause` to the driver the first time it is called. */
  def once(driver: Driver, cause: Option[Exception]): () => Unit = {
    val untold = new AtomicReference(cause)
    () => untold.getAndSet(None).foreach(it => driver.ask[Any](ObjectsLeft(it.getMessage)))
  }
}

/** Warns once that RDDs of objects are left to Spark. The warning waits until such an RDD is
  * cached, because other jobs are not affected. Any of the driver's threads may call this class.
  */
private[spark] final class ObjectsWarning {
  private val hasWarned = new AtomicBoolean
  @volatile private var driversReason = Option.empty[String]

  /** Saves why the driver gave executors no JVM options, since executors cannot know the cause. */
  def expect(reason: String): Unit = driversReason = Some(reason)

  def give(message: ObjectsLeft): Unit = if (!hasWarned.getAndSet(true)) {
    Log.log.warn(
      "TeraCache caches only DataFrames and serialized blocks, and leaves objects to Spark: " +
        driversReason.getOrElse(message.reason)
    )
  }
}
