package io.teracache.spark.base

import java.util.concurrent.CompletableFuture
import java.util.concurrent.atomic.AtomicReference

/** Lets one thread do a piece of work while concurrent callers wait for it, without a monitor. */
private[spark] final class SingleFlight {
  private val running = new AtomicReference[CompletableFuture[Unit]]

  /** Runs `work`, or waits for the call in progress. Only the thread that runs `work` can fail. */
  def apply(work: => Unit): Unit = {
    val own = new CompletableFuture[Unit]
    running.compareAndExchange(null, own) match {
      case null =>
        try work
        finally {
          running.set(null)
          own.complete(())
        }
      case other => other.join()
    }
  }
}
