package io.teracache.spark.base

import java.util.concurrent.CompletableFuture
import java.util.concurrent.atomic.AtomicReference

/** Work that one thread does for all that want it meanwhile, with no monitor held. */
private[spark] final class SingleFlight {
  private val running = new AtomicReference[CompletableFuture[Unit]]

  /** Does `work`, or else waits for the thread that is doing its own. Only the former can fail. */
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
