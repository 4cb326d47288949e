package io.teracache.spark.base

import java.util.{Timer, TimerTask}

import scala.util.control.NonFatal

/** Runs `chore` every `millis` milliseconds on its own thread, until `stop` is called. */
private[spark] final class Ticker(name: String, millis: Long)(chore: () => Unit) {
  private val timer = new Timer(s"teracache-$name", true)
  timer.schedule(new TimerTask { override def run(): Unit = once() }, 0L, millis)

  /** Does the chore once, and only logs a failure: the driver may be out of reach, or gone. */
  private def once(): Unit =
    try chore()
    catch { case NonFatal(e) => Log.log.debug(s"TeraCache's work on $name has to wait", e) }

  def stop(): Unit = timer.cancel()
}
