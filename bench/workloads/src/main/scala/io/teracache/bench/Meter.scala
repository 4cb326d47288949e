package io.teracache.bench

import java.lang.management.ManagementFactory
import java.nio.file.{Files, Path, StandardCopyOption}

import scala.collection.mutable

import org.apache.spark.SparkContext
import org.apache.spark.api.plugin.{DriverPlugin, ExecutorPlugin, PluginContext, SparkPlugin}
import org.apache.spark.scheduler._
import org.apache.spark.storage.RDDBlockId

/** A Spark plugin that measures a local-mode application from the start of its first job. It keeps
  * writing the measurements so far, as JSON, to the file in `spark.meter.file`.
  */
final class Meter extends SparkPlugin {
  override def driverPlugin(): DriverPlugin = new DriverPlugin {
    override def init(sc: SparkContext, context: PluginContext): java.util.Map[String, String] = {
      val file = Path.of(context.conf.get("spark.meter.file"))
      sc.addSparkListener(new Readings(file))
      java.util.Map.of()
    }
  }

  override def executorPlugin(): ExecutorPlugin = Sampler
}

private final class Readings(file: Path) extends SparkListener {
  private case class Counters(
      millis: Long,
      gcSeconds: Double,
      bytesRead: Long,
      faults: Long,
      controller: Double
  )

  private var first = Option.empty[Counters]
  private val blocks = mutable.Map.empty[RDDBlockId, Long]
  private var mostCached, writtenAt = 0L

  private def counters(millis: Long): Counters =
    Counters(
      millis,
      Stopwatch.gcSeconds,
      ThisProcess.bytesRead,
      ThisProcess.majorFaults,
      ThisProcess.controllerSeconds
    )

  override def onJobStart(job: SparkListenerJobStart): Unit = if (first.isEmpty) {
    first = Some(counters(job.time))
    write(job.time)
  }

  override def onJobEnd(job: SparkListenerJobEnd): Unit = {
    mostCached = mostCached.max(blocks.values.sum)
    write(job.time)
  }

  override def onTaskEnd(task: SparkListenerTaskEnd): Unit =
    if (task.taskInfo.finishTime > writtenAt + 1000) write(task.taskInfo.finishTime)

  override def onBlockUpdated(event: SparkListenerBlockUpdated): Unit = {
    val block = event.blockUpdatedInfo
    // A block that is in memory and on disk counts once.
    block.blockId.asRDDId.foreach(blocks(_) = block.memSize.max(block.diskSize))
  }

  override def onUnpersistRDD(event: SparkListenerUnpersistRDD): Unit =
    blocks.filterInPlace((block, _) => block.rddId != event.rddId)

  private def write(millis: Long): Unit = for (start <- first) {
    val now = counters(millis)
    writtenAt = millis
    val figures = Map[String, Any](
      "began" -> start.millis / 1e3,
      "start_up" -> (start.millis - ManagementFactory.getRuntimeMXBean.getStartTime) / 1e3,
      "total" -> (now.millis - start.millis) / 1e3,
      "gc" -> (now.gcSeconds - start.gcSeconds),
      "bytes_read" -> (now.bytesRead - start.bytesRead),
      "bytes_cached" -> mostCached,
      "major_faults" -> (now.faults - start.faults),
      "controller_cpu" -> (now.controller - start.controller),
      "samples" -> Sampler.counts
    )
    val draft = Files.writeString(Path.of(s"$file.new"), Stopwatch.json(figures))
    Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE)
  }
}
