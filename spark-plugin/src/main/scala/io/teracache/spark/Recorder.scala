package io.teracache.spark

import java.io.IOException
import java.nio.file.{Files, Path}

import scala.collection.mutable

import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.spark.TeraCachePlugin.log
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.JobHook
import org.apache.spark.storage.StorageLevel

/** Gathers a run's profile, in the format of `policy/src/jobs/profile.rs`. Used by the driver, on one
  * thread at a time.
  */
private[spark] final class Recorder(path: Path, measured: Measurements) {
  import Recorder._

  private val lineage = new Lineage
  private val rdds = mutable.TreeMap.empty[Int, (ObjectNode, Int)]
  private val jobs = mutable.ArrayBuffer.empty[Map[String, Any]]
  private var isFull = false

  Report.checkWritable(Settings.Record.key, path)

  /** Has tasks measure each step of a job. */
  def note(last: RDD[_], job: Map[String, Any]): Unit = if (!isFull) {
    val added = lineage.add(last)
    isFull = jobs.size == MostJobs || rdds.size + added.size > MostRdds
    if (isFull) log.warn(s"The profile $path ends here, at $MostRdds RDDs or $MostJobs jobs")
    else {
      jobs += job
      for (rdd <- added) {
        rdds(rdd.id) = (Lineage.describe(rdd), rdd.getNumPartitions)
        if (JobHook.level(rdd) == StorageLevel.NONE) JobHook.setLevel(rdd, HiddenLevel.Watched)
      }
    }
  }

  /** One RDD or job to a line, for those who edit it. */
  def write(): Unit = {
    for ((id, (json, partitions)) <- rdds) {
      val step = measured.ofStep(id, partitions).getOrElse(Step(0, 0, 0, changes = false))
      json.put("seconds", (step.seconds * 1e6).round / 1e6).put("bytes", step.bytes)
      if (step.changes) json.put("changes", true)
    }
    def lines(all: Iterable[Any]) =
      all.map(Policy.json.writeValueAsString).mkString("[\n  ", ",\n  ", "]")
    val text =
      s"""{"version": 1,\n "rdds": ${lines(rdds.values.map(_._1))},\n "jobs": ${lines(jobs)}}\n"""
    try Files.writeString(path, text)
    catch { case e: IOException => log.error(s"Cannot write ${Settings.Record.key}=$path: $e") }
  }
}

private object Recorder {

  /** What a profile may have. */
  private val MostRdds = 10000
  private val MostJobs = 2000
}
