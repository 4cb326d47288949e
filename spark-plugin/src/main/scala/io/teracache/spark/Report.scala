package io.teracache.spark

import java.io.IOException
import java.nio.file.{Files, Path}
import java.util.Locale

import com.fasterxml.jackson.databind.ObjectMapper
import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.Reading

/** The JSON report. Within a version, fields are only added. Used by the driver. */
private[spark] object Report {
  private val Version = 1

  /** Fails now, and not when the application has ended, if the report cannot be written. */
  def checkWritable(path: Path): Unit = {
    def fail(cause: Any): Nothing = throw new IllegalArgumentException(
      s"cannot write ${Settings.Report.key}=$path: $cause; name a file in a writable directory"
    )
    val file = path.toAbsolutePath
    if (Files.isDirectory(file)) fail("it is a directory")
    try if (!Files.isDirectory(file.getParent)) Files.createDirectories(file.getParent)
    catch { case e: IOException => fail(e) }
    if (!Files.isWritable(if (Files.exists(file)) file else file.getParent)) fail("no permission")
  }

  def write(path: Path, figures: Figures, histories: Map[String, History]): Unit = {
    val json = new ObjectMapper().createObjectNode()
    json.put("version", Version)
    json.put("executors", figures.executors)
    json.put("blocks_mapped", figures.blocksMapped)
    val refused = json.putObject("blocks_refused")
    for ((reason, count) <- figures.blocksRefused.toSeq.sorted) refused.put(reason, count)
    json.put("blocks_evicted", figures.blocksEvicted)
    json.put("bytes_mapped", figures.bytesMapped)
    json.put("bytes_freed", figures.bytesFreed)
    json.put("bytes_held", figures.bytesHeld)
    json.put("bytes_waiting", figures.bytesWaiting)
    json.put("dr1_bytes_min", histories.values.map(_.leastDr1).sum)
    json.put("dr1_bytes_max", histories.values.map(_.mostDr1).sum)
    json.put("moves", histories.values.map(_.moves).sum)
    val bucket = json.putObject("buckets").putObject("default")
    bucket.put("bytes_held", figures.bytesHeld).put("bytes_peak", figures.bytesPeak)
    val executors = json.putObject("history")
    for ((id, history) <- histories.toSeq.sortBy(_._1)) {
      val readings = executors.putArray(id)
      history.readings.foreach(describe(_, readings.addObject()))
    }
    Files.writeString(path, json.toPrettyString + "\n")
  }

  private def describe(reading: Reading, json: ObjectNode): Unit = {
    reading.figures.forEach((name, value) => json.putPOJO(name, value))
    reading.reason.ifPresent { reason =>
      json.put("moved_to", reading.movedTo).put("reason", reason.name.toLowerCase(Locale.ROOT))
    }
  }
}
