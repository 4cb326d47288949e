package io.teracache.bench

import java.nio.file.Path
import java.util.{Timer, TimerTask}

import io.teracache.H2

/** Watches what a JVM with an H2 really takes, by the kernel's figures and not the agent's. */
private object Footprint {

  /** The time between looks, each of which visits every page of the cache file. */
  private val MillisBetweenLooks = 500L

  @volatile private var peak = 0L

  private lazy val timer = {
    // The plugin has started it, so the directory is not used.
    val h2 = H2.start(Path.of(""))
    val look = new TimerTask {
      override def run(): Unit = {
        // A pause may come between two readings, and memory may change sides in it.
        val (before, resident) = (ThisProcess.ownBytes, h2.residentBytes)
        peak = peak.max(resident + before.min(ThisProcess.ownBytes))
      }
    }
    new Timer("footprint", true).schedule(look, 0, MillisBetweenLooks)
  }

  /** The most anonymous memory and cached pages together, since the first call. */
  def peakBytes: Long = {
    timer
    peak
  }
}
