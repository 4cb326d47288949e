package io.teracache.spark.start

import java.util.concurrent.atomic.{AtomicBoolean, AtomicReference}

import io.teracache.spark.base.{Driver, Log}

/** An executor's message to the driver: it has left its first block of objects to Spark, for this
  * reason.
  */
private[spark] final case class ObjectsLeft(reason: String)

private[spark] object ObjectsLeft {

  /** A function that tells the driver of the `cause`, at its first call. */
  def once(driver: Driver, cause: Option[Exception]): () => Unit = {
    val untold = new AtomicReference(cause)
    () => untold.getAndSet(None).foreach(it => driver.ask[Any](ObjectsLeft(it.getMessage)))
  }
}

/** Warns once that RDDs of objects are left to Spark, when the first of them is cached. A job that caches
  * none has nothing to mend. Any of the driver's threads may call it.
  */
private[spark] final class ObjectsWarning {
  private val hasWarned = new AtomicBoolean
  @volatile private var driversReason = Option.empty[String]

  /** The driver has not given executors their options. They know only that they lack those. */
  def expect(reason: String): Unit = driversReason = Some(reason)

  def give(message: ObjectsLeft): Unit = if (!hasWarned.getAndSet(true)) {
    Log.log.warn(
      "TeraCache caches only DataFrames and serialized blocks, and leaves objects to Spark: " +
        driversReason.getOrElse(message.reason)
    )
  }
}
