package io.teracache.spark.start

import java.lang.management.{ManagementFactory, MemoryPoolMXBean}
import javax.management.ObjectName

import com.sun.management.HotSpotDiagnosticMXBean
import io.teracache.spark.base.{Log, Ticker}
import io.teracache.spark.base.SparkShim.Converters._

/** Limits the Java heap when the native library cannot. TeraCache's JVM options add the limit for
  * objects to the maximum heap size, and rely on the library to start G1's marking. Without this
  * guard, the heap would grow until the container is killed.
  *
  * The guard avoids the Java API, which an old JVM cannot load. Its two threads never stop.
  */
private final class HeapGuard(limit: Long, old: MemoryPoolMXBean) {
  import HeapGuard._

  private val flags = ManagementFactory.getPlatformMXBean(classOf[HotSpotDiagnosticMXBean])

  /** The least that the old generation has held since the last marking cycle. */
  private var floor = 0L

  /** Under our options, `System.gc` runs a concurrent cycle and waits for it. */
  def markIfDue(): Unit = {
    val used = old.getUsage.getUsed
    floor = floor.min(used)
    if (used > (limit * MarksAtPercent / 100).max(floor + limit / 10)) {
      System.gc()
      floor = old.getUsage.getUsed
    }
  }

  /** Runs a full collection if the heap is over its limit, and exits if too little is freed. */
  def shrinkIfOver(): Unit = if (Runtime.getRuntime.totalMemory > limit) {
    flags.setVMOption("MaxHeapFreeRatio", "5")
    try collectFully()
    finally flags.setVMOption("MaxHeapFreeRatio", "100")
    if (old.getCollectionUsage.getUsed > limit) {
      System.err.println(
        s"java.lang.OutOfMemoryError: the live objects exceed the Java heap of ${limit >> 20}m; " +
          "raise the executor's memory, or --dram"
      )
      Runtime.getRuntime.halt(SparksCodeForOutOfMemory)
    }
  }

  /** Requests a class histogram, because that forces a full collection. */
  private def collectFully(): Unit = ManagementFactory.getPlatformMBeanServer.invoke(
    new ObjectName("com.sun.management:type=DiagnosticCommand"),
    "gcClassHistogram",
    Array[AnyRef](Array.empty[String]),
    Array(classOf[Array[String]].getName)
  )
}

private[spark] object HeapGuard {

  /** G1's default for `InitiatingHeapOccupancyPercent`. */
  private val MarksAtPercent = 45
  private val SparksCodeForOutOfMemory = 52

  /** The size that the heap is held to. The first use starts the guard, if this JVM has our options
    * and nothing has taken its reserve.
    */
  lazy val limit: Option[Long] = {
    val pools = ManagementFactory.getMemoryPoolMXBeans.asScala
    for {
      reserve <- sys.props.get("teracache.objects").orElse(sys.props.get("teracache.capacity"))
      old <- pools.find(_.getName == "G1 Old Gen") if old.getUsage.getUsed < reserve.toLong
      bytes = Runtime.getRuntime.maxMemory - reserve.toLong if bytes > 0
    } yield {
      val guard = new HeapGuard(bytes, old)
      new Ticker("marking", 50)(() => guard.markIfDue())
      new Ticker("heap", 10)(() => guard.shrinkIfOver())
      Log.log.info(s"TeraCache holds this Java heap to ${bytes >> 20}m without its library")
      bytes
    }
  }

  /** Returns `limit`, and logs a warning if the guard cannot run either. */
  def inPlaceOfLibrary(cause: Exception): Option[Long] = {
    if (limit.isEmpty) {
      Log.log.warn(s"A Java heap may grow into TeraCache's capacity: ${cause.getMessage}")
    }
    limit
  }
}
