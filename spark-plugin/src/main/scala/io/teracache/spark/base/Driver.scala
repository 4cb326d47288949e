package io.teracache.spark.base

import scala.util.control.NonFatal

import org.apache.spark.api.plugin.PluginContext

/** Sends an executor's messages to the driver, and tolerates failures. Any thread may use it. */
private[spark] final class Driver(context: PluginContext) {

  /** Whether the executor runs in the driver's JVM, as in local mode. */
  val isThisJvm: Boolean = context.executorID == "driver"

  /** The driver's answer, unless it cannot be reached. */
  def ask[T](question: Any): Option[T] = reach(context.ask(question).asInstanceOf[T])

  /** Queues a message without waiting for the driver. Returns whether the message was queued. */
  def send(message: Any): Boolean = reach(context.send(message)).isDefined

  private def reach[T](call: => T): Option[T] =
    try Some(call)
    catch {
      case NonFatal(e) =>
        Log.log.debug("Cannot reach the driver", e)
        None
    }
}
